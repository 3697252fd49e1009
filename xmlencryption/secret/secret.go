// Package secret encrypts the keys of a ring with one secret that the
// application's instances share: 32 random bytes, such as this command prints.
//
//	openssl rand -base64 32
//
// The package dataprotection knows its URLs, secret:env:NAME and secret:PATH,
// with no import. .NET applications share the ring through the class library in
// this repository's dotnet folder.
//
// It uses AES-256-GCM, which works under GODEBUG=fips140=only, and it
// authenticates; see [core.WithAuthenticatedKeys]. Give each ring a secret of
// its own, since a key that is copied from another under the same secret is genuine.
package secret

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// These are part of the stored form, which docs/formats.md describes.
const (
	derivationLabel = "SharedSecretDataProtection.v1"
	keySize         = 32
	fingerprintSize = 8
	envelope        = `<encryptedKey xmlns=""><fingerprint>%s</fingerprint><value>%s</value></encryptedKey>`
)

// An Encryptor encrypts keys with one secret, and decrypts those that were
// encrypted with it. It is safe for concurrent use.
type Encryptor struct {
	gcm         cipher.AEAD
	fingerprint string
}

// New returns an Encryptor for 32 random bytes in base64 or hex. White space,
// and quotes around the text, are ignored. A password is refused, encoded or not.
//
// Errors wrap [core.ErrMisconfigured], and never show the text.
func New(text string) (*Encryptor, error) {
	secret, err := decode(text)
	if err != nil {
		return nil, err
	}
	defer clear(secret)
	// The fingerprint is independent of the key, so it can be shown and stored.
	derived, err := hkdf.Expand(sha256.New, secret, derivationLabel, keySize+fingerprintSize)
	if err != nil {
		return nil, err
	}
	defer clear(derived)
	block, err := aes.NewCipher(derived[:keySize])
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCMWithRandomNonce(block)
	return &Encryptor{gcm, hex.EncodeToString(derived[keySize:])}, err
}

// Encrypt implements [core.XMLEncryptor].
func (e *Encryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	if err := ctx.Err(); err != nil {
		return nil, "", err
	}
	sealed := base64.StdEncoding.EncodeToString(e.gcm.Seal(nil, nil, element, nil))
	return fmt.Appendf(nil, envelope, e.fingerprint, sealed), keyxml.SharedSecretType, nil
}

// DecryptorTypes implements [core.XMLDecryptor].
func (*Encryptor) DecryptorTypes() []string { return []string{keyxml.SharedSecretType} }

// Decrypt implements [core.XMLDecryptor]. For a key under another secret, the
// error gives that secret's fingerprint. One that was altered is [core.ErrDamaged].
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	root, sealed, err := keyxml.ParseEnvelope(encrypted)
	if err == nil {
		if needed := root.Child("fingerprint").Text(); needed != e.fingerprint {
			return nil, fmt.Errorf("it needs the secret with the fingerprint %.16q, not %v", needed, e)
		}
		var element []byte
		if element, err = e.gcm.Open(nil, nil, sealed, nil); err == nil {
			return element, nil
		}
	}
	return nil, fmt.Errorf("what it holds for %v is %w: %w", e, core.ErrDamaged, err)
}

// DecryptAuthenticated implements [core.AuthenticatingDecryptor]. It is the same
// as Decrypt, since only a holder of the secret can encrypt what that opens.
func (e *Encryptor) DecryptAuthenticated(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	return e.Decrypt(ctx, encrypted, decryptorType)
}

// String returns "secret" and its fingerprint, as [core.Key.AtRest] does.
func (e Encryptor) String() string { return "secret " + e.fingerprint }

// Format is like String, for every verb.
func (e Encryptor) Format(out fmt.State, verb rune) { redact.Format(out, verb, e.String()) }
