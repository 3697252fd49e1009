package certificate

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
)

// Decrypt implements [core.XMLDecryptor]. It opens what was encrypted with
// this certificate, or with another that has the same key, which .NET does not
// do. For any other, the error gives the thumbprint of the one that is needed.
//
// An altered ciphertext gets one error, whichever step it failed at. A private
// key that is itself failing gets another, which wraps [core.ErrUnavailable]
// unless the key's own error wraps [core.ErrDenied].
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	stored, err := parseEnvelope(encrypted)
	if err != nil {
		return nil, fmt.Errorf("the certificate-encrypted secret is %w: %w", core.ErrDamaged, err)
	}
	if !e.hasKeyOf(stored.certificate) {
		return nil, fmt.Errorf("it needs %s, not %v", describe(stored.certificate), e)
	}
	if err := e.allowedByFIPS(); err != nil {
		return nil, err
	}
	if contract.IsNamedOnly(ctx) && !bytes.Equal(stored.certificate, e.certificate.Raw) {
		return nil, contract.ErrNotNamed
	}

	// Whether the RSA padding was valid must not show, or whoever can write to
	// the store could have any wrapped key decrypted. So a failure goes on with
	// a random key, also for a Decrypter that ignores SessionKeyLen.
	key := xmlcbc.Random(sessionKeySize)
	defer clear(key)
	if unwrapped, err := e.unwrap(stored.padding, stored.wrappedKey); err == nil && len(unwrapped) == len(key) {
		copy(key, unwrapped)
		clear(unwrapped)
	}
	if element, ok := stored.sealed.Open(key); ok {
		return element, nil
	}
	if err := e.tryPrivateKey(stored.padding); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("the secret encrypted with %v is %w: it does not decrypt", e, core.ErrDamaged)
}

func (e *Encryptor) hasKeyOf(der []byte) bool {
	if bytes.Equal(der, e.certificate.Raw) {
		return true
	}
	other, err := x509.ParseCertificate(der)
	return err == nil && e.public.Equal(other.PublicKey)
}

func (e *Encryptor) unwrap(scheme padding, wrapped []byte) ([]byte, error) {
	var options crypto.DecrypterOpts = &rsa.OAEPOptions{Hash: crypto.SHA1}
	if scheme == pkcs1v15 {
		options = &rsa.PKCS1v15DecryptOptions{SessionKeyLen: sessionKeySize} //nolint:staticcheck // .NET writes this padding.
	}
	return e.private.Decrypt(rand.Reader, wrapped, options)
}

// tryPrivateKey tells a key that is out of order from a bad ciphertext. It uses
// a value of its own, so its error says nothing about the stored one.
func (e *Encryptor) tryPrivateKey(scheme padding) error {
	sample := xmlcbc.Random(sessionKeySize)
	var wrapped []byte
	var err error
	if scheme == pkcs1v15 {
		wrapped, err = rsa.EncryptPKCS1v15(rand.Reader, e.public, sample) //nolint:staticcheck // A throwaway value.
	} else {
		wrapped, err = rsa.EncryptOAEP(sha1.New(), rand.Reader, e.public, sample, nil)
	}
	if err != nil {
		return misconfigured(fmt.Errorf("%v cannot be used: %w", e, err))
	}

	unwrapped, err := e.unwrap(scheme, wrapped)
	switch {
	case contract.IsUnavailableOrDenied(err):
		return fmt.Errorf("the private key of %v failed: %w", e, err)
	case err != nil:
		return fmt.Errorf("the private key of %v is %w: %w", e, core.ErrUnavailable, err)
	case !bytes.Equal(unwrapped, sample):
		return misconfigured(fmt.Errorf("the private key of %v gives wrong results for %s", e, scheme))
	}
	return nil
}
