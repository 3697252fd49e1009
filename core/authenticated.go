package core

import (
	"context"
	"fmt"
)

// WithAuthenticatedKeys keeps whoever can write to the store from adding a key
// of their own. A key is then used only if its whole master key comes out of an
// [AuthenticatingDecryptor]. Any other never protects and never unprotects: it is
// [ErrKeyUnusable], and an alarm until it is revoked.
//
// Open fails with [ErrMisconfigured] if the provider may make keys and its
// encryptor is not an AuthenticatingDecryptor.
//
// Ids, dates and revocations are not authenticated. A writer can still stop the
// service, or bring back a revoked key that one of the decryptors opens. .NET
// has no such option, so its instances on the same ring accept any key.
func WithAuthenticatedKeys() Option {
	return optionFunc(func(c *config) { c.authenticated = true })
}

// An AuthenticatingDecryptor can tell what the application encrypted from what
// anyone else did. [WithAuthenticatedKeys] opens keys with no other kind.
//
// A shared secret can, and so can a symmetric key in a vault. Nothing that
// encrypts under a public key can, since everyone may have that.
type AuthenticatingDecryptor interface {
	XMLDecryptor

	// DecryptAuthenticated is like Decrypt, and also fails unless the result is
	// unaltered and only the application could have encrypted it. It must use the
	// key that it was configured with, never one that the ciphertext chooses.
	DecryptAuthenticated(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error)
}

// requireAuthenticating refuses an encryptor, or the lack of one, whose keys
// would not be authenticated.
func requireAuthenticating(encryptor XMLEncryptor) error {
	if _, ok := encryptor.(AuthenticatingDecryptor); ok {
		return nil
	}
	return fmt.Errorf("%w: to make authenticated keys, give an encryptor that authenticates, such as a shared secret or AWS KMS", ErrMisconfigured)
}
