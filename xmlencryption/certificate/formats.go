package certificate

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

var (
	errNotRSA        = errors.New("the private key is not an RSA key; only an RSA key can encrypt a ring")
	errUnknownFormat = errors.New("it is not a PFX, PEM or DER certificate or key, or it is damaged")
	errDamagedKey    = errors.New("the private key is damaged, or is not a plain RSA key")
)

// add reads one file's content, whatever its format.
func (b *bundle) add(data []byte) error {
	if len(data) > userfile.MaxSize {
		return userfile.ErrTooLarge
	}
	decoded, err := xmldoc.DecodeText(data)
	if err != nil {
		return b.addDER(data)
	}
	text := userfile.Trim(string(decoded))
	// The Azure and AWS command lines print a secret as a JSON string.
	if unquoted := ""; strings.HasPrefix(text, `"`) && json.Unmarshal([]byte(text), &unquoted) == nil {
		text = userfile.Trim(unquoted)
	}
	if text == "" {
		return errors.New("it is empty")
	}
	if userfile.PEMBoundaries(text) > 0 {
		return b.addPEM(text)
	}
	// This is how secret stores, Key Vault among them, hand out a PFX.
	if inner, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), "")); err == nil {
		return b.add(inner)
	}
	return b.addDER(data)
}

func (b *bundle) addPEM(text string) error {
	rest, blocks := userfile.TidyPEM(text), 0
	for {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			break
		}
		blocks++
		if err := b.addBlock(block); err != nil {
			return err
		}
	}
	// pem.Decode passes over a damaged block in silence.
	if 2*blocks < userfile.PEMBoundaries(text) {
		return errors.New("one of its PEM blocks is cut off or damaged")
	}
	return nil
}

func (b *bundle) addBlock(block *pem.Block) error {
	switch block.Type {
	case "CERTIFICATE", "X509 CERTIFICATE", "TRUSTED CERTIFICATE":
		// certutil -encode gives the first label to whatever it is given.
		if isPFX(block.Bytes) {
			return b.addPFX(block.Bytes)
		}
		// Under the last, OpenSSL's trust settings follow the certificate.
		if err := b.addCertificate(firstValue(block.Bytes)); err != nil {
			b.unreadable = err
		}
	case "PKCS12":
		return b.addPFX(block.Bytes)
	case "ENCRYPTED PRIVATE KEY":
		return b.addEncryptedKey(block.Bytes)
	case "PRIVATE KEY", "RSA PRIVATE KEY":
		if _, encrypted := block.Headers["DEK-Info"]; encrypted {
			return b.addLegacyEncryptedKey(block)
		}
		key, err := parseKey(block.Bytes)
		if err != nil {
			return err
		}
		return b.addKey(key)
	case "EC PRIVATE KEY", "DSA PRIVATE KEY":
		return errNotRSA
	case "OPENSSH PRIVATE KEY":
		return errors.New("the private key is in OpenSSH's format; convert a copy with: ssh-keygen -p -m PKCS8 -f FILE")
	case "PKCS7":
		b.unreadable = errors.New("the certificate is in a PKCS #7 bundle; extract it with: openssl pkcs7 -print_certs -in FILE")
	}
	return nil
}

func (b *bundle) addDER(der []byte) error {
	if isPFX(der) {
		return b.addPFX(der)
	}
	if key, err := parseKey(der); err == nil {
		return b.addKey(key)
	}
	if _, ok := unmarshal[encryptedKey](der); ok {
		return b.addEncryptedKey(der)
	}
	err := b.addCertificate(der)
	if err != nil && !errors.Is(err, errNegativeSerial) {
		return errUnknownFormat
	}
	return err
}

func parseKey(der []byte) (crypto.PrivateKey, error) {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	return nil, errDamagedKey
}

var errNegativeSerial = errors.New("the certificate has a negative serial number, as old Windows tools made them; " +
	"run the program with GODEBUG=x509negativeserial=1")

func hasNegativeSerial(err error) bool {
	return strings.Contains(err.Error(), "negative serial number")
}

func (b *bundle) addCertificate(der []byte) error {
	certificate, err := x509.ParseCertificate(der)
	switch {
	case err == nil:
		b.certificates = append(b.certificates, certificate)
		return nil
	case hasNegativeSerial(err):
		return errNegativeSerial
	}
	return fmt.Errorf("the certificate is damaged: %.200s", redact.Line(err.Error()))
}
