package certificate

import (
	"encoding/asn1"
	"errors"
	"fmt"
	"strings"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// The outer SEQUENCE of a PFX, with a length of any form, then its version.
var pfxStart = lazy.Regexp(`^30(80|81..|82....|83......|84........)020103`)

func isPFX(der []byte) bool {
	return pfxStart().MatchString(fmt.Sprintf("%.9x", der))
}

// firstValue cuts off what follows the first ASN.1 value, if that is DER.
func firstValue(der []byte) []byte {
	var first asn1.RawValue
	if _, err := asn1.Unmarshal(der, &first); err != nil {
		return der
	}
	return first.FullBytes
}

func (b *bundle) addPFX(der []byte) error {
	// Like .NET, ignore what follows: a line break from mail, or the zeros of a buffer.
	der = firstValue(der)
	return b.unlock(func(password string) error {
		readable, checked, err := withKnownMAC(der, password)
		if err != nil {
			return err
		}
		key, first, others, err := pkcs12.DecodeChain(readable, password)
		switch {
		case err == nil:
			b.certificates = append(append(b.certificates, first), others...)
			return b.addKey(key)
		case hasNegativeSerial(err):
			return b.addBags(readable, password)
		case !checked && garbled().MatchString(err.Error()):
			return errWrongPassword
		}
		return pfxError(err)
	})
}

// With no MAC, only what it decrypts to shows that a password is wrong.
var garbled = lazy.Regexp(`incorrect padding|asn1: |trailing data`)

// addBags takes the certificates one by one, so that an issuer's that
// crypto/x509 refuses does not spoil the rest.
func (b *bundle) addBags(der []byte, password string) error {
	blocks, err := pkcs12.ToPEM(der, password) //nolint:staticcheck // It mislabels the key's encoding, which addBlock does not go by.
	if err != nil {
		return errNegativeSerial
	}
	for _, block := range blocks {
		if err := b.addBlock(block); err != nil {
			return err
		}
	}
	return nil
}

// pfxError goes by text where the library has no error value.
func pfxError(err error) error {
	switch text := err.Error(); {
	case errors.Is(err, pkcs12.ErrIncorrectPassword), errors.Is(err, pkcs12.ErrDecryption):
		return errWrongPassword
	case strings.Contains(text, "private key missing"):
		return errors.New("the PFX has no private key; export the certificate again, with its private key")
	default:
		return fmt.Errorf("the PFX is damaged or of an unsupported kind (%.200s); "+
			"if OpenSSL reads it, convert it with: openssl pkcs12 -legacy -in FILE -out cert.pem", redact.Line(text))
	}
}
