// Package redis keeps a key ring in a Redis list, as ASP.NET Core's
// PersistKeysToStackExchangeRedis does. It works with a single server, with
// Sentinel and with Cluster, and on servers that refuse scripts, such as Garnet.
//
// Importing it registers the URL schemes redis and rediss. See [Open].
package redis

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// DefaultKey is the name of the list where none is given, as in .NET.
const DefaultKey = redisclient.DefaultKey

// A Repository is a key ring in one Redis list.
type Repository struct {
	key    string
	name   string
	client *redisclient.Client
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
	r := &Repository{key: DefaultKey}
	for _, option := range options {
		if option == nil {
			return nil, contract.Misconfigured("an option is nil")
		}
		option(r)
	}
	borrowed, err := redisclient.Borrow(client)
	if err != nil {
		return nil, err
	}
	if r.key == "" {
		return nil, contract.Misconfigured("the name of the Redis list is empty")
	}
	r.name = "Redis list " + strconv.Quote(r.key)
	if single, ok := client.(*goredis.Client); ok {
		r.name += fmt.Sprintf(" (%s, database %d)", single.Options().Addr, single.Options().DB)
	}
	return r.over(borrowed), nil
}

func (r *Repository) over(client *redisclient.Client) *Repository {
	client.WrongType = fmt.Sprintf("the Redis key %q holds something other than a list; choose another key", r.key)
	client.Needs = fmt.Sprintf("reading takes LRANGE on %q, and writing also RPUSH, with EVAL or else WATCH, MULTI and EXEC", r.key)
	r.client = client
	return r
}

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	return contract.Facts{Location: r.client.Location(r.key)}
}

// Elements returns the list's entries, each named by its index.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot is like Elements, and also returns a digest of the whole list.
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	entries, err := redisclient.Call(ctx, r.client, func(client goredis.UniversalClient) ([]string, error) {
		return redisclient.ReadList(ctx, client, r.key)
	})
	if err != nil {
		return nil, "", err
	}
	elements := make([]core.Element, len(entries))
	for i, entry := range entries {
		elements[i] = core.Element{Name: fmt.Sprintf("%s[%d]", r.key, i), XML: []byte(entry)}
	}
	return elements, versionOf(entries), nil
}

// Close ends the connections that [Open] made. It leaves a client that was
// given to [New] open.
func (r *Repository) Close() error {
	r.client.Close()
	return nil
}

// String names the store, without its passwords.
func (r *Repository) String() string { return r.name }

// GoString is like String, for the %#v verb.
func (r *Repository) GoString() string { return "redis.Repository{" + r.name + "}" }

// Format prints what String returns, whatever the verb.
func (r *Repository) Format(state fmt.State, verb rune) { redact.Format(state, verb, r.name) }

// LogValue gives slog what String returns.
func (r *Repository) LogValue() slog.Value { return slog.StringValue(r.name) }
