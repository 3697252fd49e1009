// Package dataprotection is ASP.NET Core Data Protection for Go. It encrypts
// and authenticates small payloads, such as cookies and tokens, under a key
// ring that makes and rolls its own keys and can be shared with .NET.
//
// This package picks the store and the encryptor by URL. The package core has
// the types that it returns and the options that it takes.
//
// A path, file:, memory:, registry://, secret: and dpapi: are built in. Any
// other driver is linked by importing it, as with database/sql:
//
//	import _ "github.com/dataprotection/dataprotection/repository/redis"
package dataprotection

import (
	"context"

	"github.com/dataprotection/dataprotection/core"
)

// Open returns a provider on the store that url names. See [core.Open]. Closing
// the provider closes the store.
//
// With an empty url, Open picks the place and the encryption at rest that .NET
// would, and logs its choice. Where there is no such place, keys live in memory
// only and are lost with the process. Where the platform supplies the keys, as
// Azure Container Apps does, Open reads them and never writes. Naming a store
// leaves new keys unencrypted unless [core.WithEncryptor] is given.
//
// On Windows, the machine-wide policy in the registry sets the key lifetime and
// the suite that options do not.
func Open(ctx context.Context, url string, options ...core.Option) (*core.Provider, error) {
	repository, options, err := configure(ctx, url, options)
	if err != nil {
		return nil, err
	}
	return core.Open(ctx, repository, options...)
}

// OpenKeyManager is like [Open], and returns a key manager, which neither reads
// nor writes the store until asked to.
func OpenKeyManager(ctx context.Context, url string, options ...core.Option) (*core.KeyManager, error) {
	repository, options, err := configure(ctx, url, options)
	if err != nil {
		return nil, err
	}
	return core.NewKeyManager(repository, options...)
}
