package core

import (
	"context"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// A RepositoryOpener makes a repository from a URL. It refuses parameters that
// it does not know, and keeps the URL's secrets out of its errors. It should
// not connect yet: a provider retries a failed read, but not a failed opener.
type RepositoryOpener func(ctx context.Context, url string) (RepositoryCloser, error)

// An EncryptorOpener makes an encryptor from a URL.
type EncryptorOpener func(ctx context.Context, url string) (XMLEncryptorDecryptor, error)

// RegisterRepository makes a store available by URL scheme to the package
// dataprotection. Drivers call it from init. It panics if the scheme is taken.
func RegisterRepository(scheme string, open RepositoryOpener) {
	contract.RegisterScheme(scheme, open)
}

// RegisterEncryptor is like [RegisterRepository], for an encryptor.
func RegisterEncryptor(scheme string, open EncryptorOpener) {
	contract.RegisterScheme(scheme, open)
}
