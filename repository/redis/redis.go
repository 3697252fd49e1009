// Package redis keeps a key ring in a Redis list, as ASP.NET Core's
// PersistKeysToStackExchangeRedis does. It works with a single server, with
// Sentinel and with Cluster.
//
// Importing it registers the URL schemes redis and rediss. See [Open].
package redis

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// DefaultKey is the name of the list where none is given, as in .NET.
const DefaultKey = "DataProtection-Keys"

// A Repository is a key ring in one Redis list.
type Repository struct {
	key     string
	name    string
	servers servers
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
	_ core.Diagnoser             = (*Repository)(nil)
)

// An Option configures [New].
type Option func(*Repository)

// WithKey names the list. The default is [DefaultKey].
func WithKey(key string) Option {
	return func(r *Repository) { r.key = key }
}

// New returns a repository over a client that the application keeps and closes.
// It does not connect.
//
// It refuses a [goredis.Ring], which moves a key to another server when one is
// down, so that an outage would look like an empty store.
func New(client goredis.UniversalClient, options ...Option) (*Repository, error) {
	r := &Repository{key: DefaultKey, servers: borrowed{client}}
	for _, option := range options {
		if option == nil {
			return nil, misconfigured(errors.New("an option is nil"))
		}
		option(r)
	}
	if client == nil || client == (*goredis.Client)(nil) || client == (*goredis.ClusterClient)(nil) {
		return nil, misconfigured(errors.New("the Redis client is nil"))
	}
	if _, isRing := client.(*goredis.Ring); isRing {
		return nil, misconfigured(errors.New("a go-redis Ring reads from another server when one is down; use a client for one of its servers"))
	}
	if r.key == "" {
		return nil, misconfigured(errors.New("the name of the Redis list is empty"))
	}
	r.name = "Redis list " + strconv.Quote(r.key)
	if single, ok := client.(*goredis.Client); ok {
		r.name += fmt.Sprintf(" (%s, database %d)", single.Options().Addr, single.Options().DB)
	}
	return r, nil
}

// Elements returns the list's entries, each named by its index.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot is like Elements, and also returns a digest of the whole list.
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	entries, err := call(ctx, r, r.readList)
	if err != nil {
		return nil, "", err
	}
	elements := make([]core.Element, len(entries))
	for i, entry := range entries {
		elements[i] = core.Element{Name: fmt.Sprintf("%s[%d]", r.key, i), XML: []byte(entry)}
	}
	return elements, versionOf(entries), nil
}

// Store appends an element, unless the list has those very bytes already. Its
// name is not kept.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	return r.runAppend(ctx, appendOnce, nil, []core.Element{element})
}

// StoreIfUnchanged appends all the elements in one step if the list is still at
// version. It also succeeds if they are what was appended at that version, as
// after a lost reply.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return r.runAppend(ctx, appendAtVersion, []any{string(version)}, elements)
}

// Close ends the connections that [Open] made. It leaves a client that was
// given to [New] open.
func (r *Repository) Close() error { return r.servers.close() }

// String names the store, without its passwords.
func (r *Repository) String() string { return r.name }

// GoString is like String, for the %#v verb.
func (r *Repository) GoString() string { return "redis.Repository{" + r.name + "}" }

// Format prints what String or GoString returns, whatever the verb.
func (r *Repository) Format(state fmt.State, verb rune) { redact.FormatName(state, verb, r) }

// LogValue gives slog what String returns.
func (r *Repository) LogValue() slog.Value { return slog.StringValue(r.name) }

// call runs an operation, and returns as soon as ctx ends. go-redis does not:
// it waits for a reply until its own read timeout.
func call[T any](ctx context.Context, r *Repository, operation func(context.Context, goredis.UniversalClient) (T, error)) (T, error) {
	var none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		var out result
		out.err = r.servers.use(ctx, func(client goredis.UniversalClient) (err error) {
			out.value, err = operation(ctx, client)
			if cluster, ok := client.(*goredis.ClusterClient); ok && err != nil {
				cluster.ReloadState(ctx) // the key may have a new primary
			}
			return err
		})
		done <- out
	}()
	select {
	case <-ctx.Done():
		return none, ctx.Err()
	case out := <-done:
		if out.err == nil {
			return out.value, nil
		}
		if err := ctx.Err(); err != nil {
			return none, err
		}
		return none, r.explain(out.err)
	}
}
