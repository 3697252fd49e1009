package certificate

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// An Option tells [Load] or [Parse] how to get at the private key.
type Option func(*bundle)

// WithPassword gives the password of a PFX or of an encrypted private key. If
// it does not fit as it is, it is tried without the white space around it.
func WithPassword(password string) Option {
	return func(b *bundle) { b.password = password }
}

// WithKeyFile names a second file, which holds the private key.
func WithKeyFile(path string) Option {
	return func(b *bundle) { b.keyFile = path }
}

// Load is like [Parse], for a file.
func Load(path string, options ...Option) (*Encryptor, error) {
	b, err := newBundle(options)
	if err == nil {
		err = b.addFile(path)
	}
	if err != nil {
		return nil, misconfigured(err)
	}
	encryptor, err := b.encryptor()
	return encryptor, misconfigured(inFile(path, err))
}

// Parse reads a certificate and its RSA private key from a PFX (PKCS #12), PEM
// or DER, or from base64 of one of those, which may be in JSON quotes. The
// content decides which it is. Of a chain, it takes the certificate that the
// key belongs to. The data may be up to 1 MiB.
//
//   - A PFX may use AES, 3DES or RC2, and have a MAC of SHA-1, SHA-256, SHA-384
//     or SHA-512, or none. Bytes after its end are ignored.
//   - PEM may be UTF-8 or UTF-16, with any line ending or indentation, and with
//     other text around its blocks. The key is PKCS #1 or PKCS #8.
//   - An encrypted key is PKCS #8 with PBKDF2, of up to 10 million iterations,
//     and AES-CBC or 3DES, or else PEM with a DEK-Info header.
//
// For a key that is encrypted another way, and for a PFX that is not DER, the
// error gives an openssl command that converts it. A certificate whose own
// serial number is negative needs GODEBUG=x509negativeserial=1.
//
// Errors wrap [github.com/dataprotection/dataprotection/core.ErrMisconfigured].
func Parse(data []byte, options ...Option) (*Encryptor, error) {
	b, err := newBundle(options)
	if err != nil {
		return nil, misconfigured(err)
	}
	if err := b.add(data); err != nil {
		return nil, misconfigured(fmt.Errorf("cannot read the certificate: %w", err))
	}
	encryptor, err := b.encryptor()
	return encryptor, misconfigured(err)
}

// A bundle gathers the certificates and keys of one or two files.
type bundle struct {
	password, keyFile string

	certificates []*x509.Certificate
	key          *rsa.PrivateKey // the first
	severalKeys  bool
	unreadable   error // of a certificate, which is harmless if it is an issuer's
}

func newBundle(options []Option) (*bundle, error) {
	b := &bundle{}
	for _, option := range options {
		if option == nil {
			return nil, errors.New("an option is nil")
		}
		option(b)
	}
	return b, nil
}

func (b *bundle) addFile(path string) error {
	data, err := userfile.Read(path)
	if err == nil {
		err = b.add(data)
	}
	return inFile(path, err)
}

func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%.300s: %w", redact.Line(path), err)
}

func (b *bundle) addKey(key crypto.PrivateKey) error {
	private, isRSA := key.(*rsa.PrivateKey)
	if !isRSA {
		return errNotRSA
	}
	if b.key == nil {
		b.key = private
	}
	b.severalKeys = b.severalKeys || !private.Equal(b.key)
	return nil
}

func (b *bundle) encryptor() (*Encryptor, error) {
	if b.keyFile != "" {
		if err := b.addFile(b.keyFile); err != nil {
			return nil, fmt.Errorf("its key file %w", err)
		}
	}
	if b.severalKeys {
		return nil, errors.New("there is more than one private key; keep each certificate and its key in a file of their own")
	}
	for _, certificate := range b.certificates {
		if b.key != nil && b.key.PublicKey.Equal(certificate.PublicKey) {
			return pair(certificate, b.key)
		}
	}
	switch {
	case b.unreadable != nil:
		return nil, b.unreadable
	case len(b.certificates) == 0:
		return nil, errors.New("there is no certificate; a private key alone is not enough, because .NET finds a key by its certificate")
	}
	// No certificate has its key. The error names the likeliest one.
	leaf := slices.IndexFunc(b.certificates, func(c *x509.Certificate) bool { return !c.IsCA })
	return pair(b.certificates[max(leaf, 0)], b.key)
}
