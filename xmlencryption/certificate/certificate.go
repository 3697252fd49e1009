// Package certificate encrypts the keys of a ring with an X.509 certificate's
// RSA key, in the form of ASP.NET Core's ProtectKeysWithCertificate.
//
// Importing it registers the URL scheme cert; see [Open].
//
// The certificate only names and carries the key. Its issuer, dates and key
// usage are not verified, so a self-signed or an expired one works.
//
// Under GODEBUG=fips140=only, encrypting and decrypting fail with
// [core.ErrMisconfigured], because that mode forbids the format's RSA paddings.
package certificate

import (
	"cmp"
	"context"
	"crypto"
	"crypto/fips140"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

const (
	decryptorType = "Microsoft.AspNetCore.DataProtection.XmlEncryption.EncryptedXmlDecryptor, Microsoft.AspNetCore.DataProtection"

	sessionKeySize = 32
	minimumKeyBits = 1024 // crypto/rsa refuses less
)

// An Encryptor encrypts keys with one certificate, and decrypts those that
// were encrypted with it. It is safe for concurrent use.
type Encryptor struct {
	certificate *x509.Certificate
	public      *rsa.PublicKey
	private     crypto.Decrypter
}

// New returns an Encryptor for a certificate and its private key, which may
// be an *rsa.PrivateKey or a handle on a key in hardware. The key must do OAEP
// with SHA-1, and PKCS #1 v1.5 as well to read what .NET wrote.
//
// Errors wrap [core.ErrMisconfigured].
func New(certificate *x509.Certificate, key crypto.Decrypter) (*Encryptor, error) {
	encryptor, err := pair(certificate, key)
	return encryptor, misconfigured(err)
}

func misconfigured(err error) error {
	if err == nil {
		return nil
	}
	return contract.Misconfigured("%w", err)
}

func pair(certificate *x509.Certificate, key crypto.Decrypter) (*Encryptor, error) {
	if certificate == nil || len(certificate.Raw) == 0 {
		return nil, errors.New("no certificate was given; it must be one that crypto/x509 parsed")
	}
	name := describe(certificate.Raw)
	public, isRSA := certificate.PublicKey.(*rsa.PublicKey)
	switch {
	case !isRSA:
		return nil, fmt.Errorf("%s has a key of type %v; only an RSA key can encrypt a ring", name, certificate.PublicKeyAlgorithm)
	case public.N.BitLen() < minimumKeyBits:
		return nil, fmt.Errorf("%s has a %d-bit key; the least is %d bits", name, public.N.BitLen(), minimumKeyBits)
	case key == nil || key == (*rsa.PrivateKey)(nil):
		return nil, fmt.Errorf("%s comes without its private key; export the two together, or name the key's file too", name)
	case !public.Equal(key.Public()):
		return nil, fmt.Errorf("the private key does not belong to %s", name)
	}
	return &Encryptor{certificate: certificate, public: public, private: key}, nil
}

// Encrypt implements [core.XMLEncryptor]. It logs a warning if the certificate
// has expired.
func (e *Encryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	if err := cmp.Or(ctx.Err(), e.allowedByFIPS()); err != nil {
		return nil, "", err
	}
	key, sealed, err := xmlcbc.Seal(element, sessionKeySize)
	if err != nil {
		return nil, "", err
	}
	defer clear(key)
	wrapped, err := rsa.EncryptOAEP(sha1.New(), rand.Reader, e.public, key, nil)
	if err != nil {
		return nil, "", misconfigured(fmt.Errorf("%v cannot encrypt: %w", e, err))
	}
	if expiry := e.certificate.NotAfter; time.Now().After(expiry) {
		contract.Logger(ctx).WarnContext(ctx, "encrypting a key with an expired certificate",
			"certificate", e.String(), "expired", expiry)
	}
	encode := base64.StdEncoding.EncodeToString
	body := slices.Concat(sealed.IV, sealed.Ciphertext)
	return fmt.Appendf(nil, layout, encode(e.certificate.Raw), encode(wrapped), encode(body)), decryptorType, nil
}

// allowedByFIPS comes before any use of SHA-1, which would panic.
func (e *Encryptor) allowedByFIPS() error {
	if !fips140.Enforced() {
		return nil
	}
	return contract.WithRemedy(
		misconfigured(fmt.Errorf("%v cannot be used under GODEBUG=fips140=only, which forbids both RSA paddings of .NET's format, PKCS #1 v1.5 and OAEP with SHA-1", e)),
		"Run with GODEBUG=fips140=on, or move the ring to a shared secret or a vault with dpctl migrate --encryptor.")
}

// DecryptorTypes implements [core.XMLDecryptor].
func (e *Encryptor) DecryptorTypes() []string { return []string{decryptorType} }

// String returns the certificate's thumbprint and subject.
func (e *Encryptor) String() string { return describe(e.certificate.Raw) }

// GoString is like String, so that the %#v verb shows no private key.
func (e *Encryptor) GoString() string { return e.String() }

// Format is like String, for every verb.
func (e Encryptor) Format(out fmt.State, verb rune) { redact.Format(out, verb, e.String()) }

// LogValue is like String, for slog.
func (e Encryptor) LogValue() slog.Value { return slog.StringValue(e.String()) }

// describe gives the thumbprint as Windows and .NET show it. It takes any
// bytes, since a stored certificate may be one that crypto/x509 refuses.
func describe(der []byte) string {
	name := "certificate " + keyxml.Thumbprint(der)
	if certificate, err := x509.ParseCertificate(der); err == nil {
		name += fmt.Sprintf(" (%.200s)", redact.Line(certificate.Subject.String()))
	}
	return name
}
