package keyxml

import (
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// A key is authenticated if every byte of its master key came out of a
// decryptor for which only the application could have encrypted. That takes two
// things, and a caller that requires it must do both:
//
//   - refuse a key for which [Key.Unauthenticated] has an error, so that the
//     master key can come from nowhere but one encrypted secret;
//   - open the others only with decryptors that went through [Authenticating].

// ErrUnauthenticated matches the error of a key that anyone who can write to
// the store might have made.
var ErrUnauthenticated = errors.New("it is not authenticated")

// AuthenticatingDecryptor is core.AuthenticatingDecryptor.
type AuthenticatingDecryptor interface {
	Decryptor
	DecryptAuthenticated(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error)
}

// Authenticating returns a decryptor that opens only what d authenticates.
func Authenticating(d Decryptor) Decryptor { return authenticating{d} }

type authenticating struct{ Decryptor }

func (a authenticating) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	if d, ok := a.Decryptor.(AuthenticatingDecryptor); ok {
		return d.DecryptAuthenticated(ctx, encrypted, decryptorType)
	}
	return nil, fmt.Errorf("%w, since this decryptor cannot tell who encrypted it", ErrUnauthenticated)
}

// Unauthenticated says why no decryptor could authenticate the key, going by its
// form. Nil does not mean that one will. It decrypts and parses nothing.
func (k *Key) Unauthenticated() error {
	switch {
	case !k.oneSecret:
		return fmt.Errorf("%w: it does not have exactly one secret, encrypted and in the place of its master key", ErrUnauthenticated)
	case k.wrapperKind == SharedSecret, k.wrapperKind == KMS, k.wrapperKind == CustomWrapper:
		return nil
	}
	return fmt.Errorf("%w: others can encrypt with %s too", ErrUnauthenticated, k.atRest)
}

// hasOneSecret reports whether a key that is encrypted has the form that
// applications write: one encrypted secret, and no master key before, inside or
// around it.
//
// Nor may that secret hold another. The outer one could then be null encryption,
// whose content is the writer's and is read a second time once it is unwrapped,
// perhaps as a master key that it did not seem to be. As it is, opening the key
// replaces one element with a decryptor's output, and moves nothing else.
//
// In a key of a known type, the secret stands where the master key goes. So only
// the root of a plaintext can serve, and never a master key that is hidden deeper in it.
func hasOneSecret(root *xmldoc.Node, knownType bool) bool {
	secrets := root.Find(IsEncryptedSecret)
	return len(secrets) == 1 && secrets[0].Find(IsEncryptedSecret) == nil && !HasClearSecret(root) &&
		(!knownType || secrets[0].Parent() == innerDescriptor(root))
}
