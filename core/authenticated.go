package core

import (
	"context"
	"fmt"
)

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
