// Package redisstore keeps the tickets of package cookie in Redis, in the layout
// of ASP.NET Core's AddStackExchangeRedisCache. It shares sessions with an
// ITicketStore that puts the output of TicketSerializer in that cache.
//
//	store, err := redisstore.New(client, redisstore.Options{Prefix: "shop:"})
//	auth, err := cookie.New(provider, cookie.Options{Store: store})
//
// Whoever can write to that Redis can change who a session's user is, unless
// [Options.Protector] is set.
package redisstore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// Options configure a [Store].
type Options struct {
	// Prefix is the cache's InstanceName, which comes before every key.
	Prefix string
	// Sliding is the SlidingExpiration of the entries that this store writes:
	// a session ends once it has been idle for so long. If it is zero, a new
	// entry has none, and a renewed one keeps what it had.
	Sliding time.Duration
	// Protector is for a .NET store that protects the serialized ticket.
	Protector *core.Protector
	// ReadOnly is for looking at sessions. Load then does not count as
	// activity, and the other methods fail.
	ReadOnly bool
}

// A Store is a [cookie.TicketStore] in Redis. It is safe for concurrent use.
type Store struct {
	client  redis.UniversalClient
	options Options
}

var _ cookie.TicketStore = (*Store)(nil)

// New returns a store over a client that the application keeps and closes, and
// whose timeouts bound each call. It does not connect. The client must read from
// the primary, since a replica may still have a session that has ended.
//
// It refuses a [redis.Ring], which moves a key to another server when one is
// down, so that an outage would sign users out, and a [redis.ClusterClient] that
// reads from replicas.
func New(client redis.UniversalClient, options Options) (*Store, error) {
	switch client := client.(type) {
	case nil:
		return nil, misconfigured("the Redis client is nil")
	case *redis.Ring:
		return nil, misconfigured("a go-redis Ring reads from another server when one is down")
	case *redis.Client:
		if client == nil {
			return nil, misconfigured("the Redis client is nil")
		}
	case *redis.ClusterClient:
		if client == nil {
			return nil, misconfigured("the Redis client is nil")
		} else if client.Options().ReadOnly {
			return nil, misconfigured("with ReadOnly, RouteByLatency or RouteRandomly, the client reads from replicas, which may still have a session that has ended")
		}
	}
	if options.Sliding != 0 && options.Sliding < time.Second {
		return nil, misconfigured(fmt.Sprintf("the sliding expiration %v is under a second", options.Sliding))
	}
	return &Store{client, options}, nil
}

// Add stores a ticket under a new key.
func (s *Store) Add(ctx context.Context, ticket *cookie.Ticket) (string, error) {
	key := "AuthSessionStore-" + guid.New().String()
	if err := s.write(ctx, key, ticket, false); err != nil {
		return "", err
	}
	return key, nil
}

// Renew replaces a ticket, unless its session has ended.
func (s *Store) Renew(ctx context.Context, key string, ticket *cookie.Ticket) error {
	return s.write(ctx, key, ticket, true)
}

// Load returns a ticket, and restarts its sliding expiration if it has one.
func (s *Store) Load(ctx context.Context, key string) (*cookie.Ticket, error) {
	key = s.options.Prefix + key
	fields, err := s.client.HMGet(ctx, key, "data", "absexp", "sldexp").Result()
	if err != nil {
		return nil, explain(err)
	}
	e, err := parseEntry(fields)
	if err != nil {
		return nil, err
	}
	ticket, err := s.decode(ctx, e.data)
	if err != nil {
		return nil, err
	}
	// Redis does not bring a key back by setting its expiry.
	if life := e.slidingLife(time.Now()); life > 0 && !s.options.ReadOnly {
		if err := s.client.PExpire(ctx, key, life).Err(); err != nil {
			return nil, explain(err)
		}
	}
	return ticket, nil
}

// Remove ends a session.
func (s *Store) Remove(ctx context.Context, key string) error {
	if s.options.ReadOnly {
		return errReadOnly
	}
	return explain(s.client.Del(ctx, s.options.Prefix+key).Err())
}

func (s *Store) write(ctx context.Context, key string, ticket *cookie.Ticket, mustExist bool) error {
	if s.options.ReadOnly {
		return errReadOnly
	}
	data, err := cookie.EncodeTicket(ticket)
	if err == nil && s.options.Protector != nil {
		data, err = s.options.Protector.Protect(ctx, data)
	}
	if err != nil {
		return err
	}
	e := entry{data: data, sliding: s.options.Sliding}
	e.expires, _ = ticket.Expires()
	written, err := s.client.Eval(ctx, writeEntry, []string{s.options.Prefix + key}, e.arguments(mustExist, time.Now())...).Bool()
	if err == nil && !written {
		return cookie.ErrSessionEnded
	}
	return explain(err)
}

func (s *Store) decode(ctx context.Context, data []byte) (_ *cookie.Ticket, err error) {
	if s.options.Protector != nil {
		if data, err = s.options.Protector.Unprotect(ctx, data); errors.Is(err, core.ErrKeyRevoked) {
			return nil, cookie.ErrSessionEnded // or its user would get 503 until it expires
		} else if err != nil {
			return nil, fmt.Errorf("the ticket in Redis does not open with Options.Protector: %w", err)
		}
	} else if _, err := core.PayloadKeyID(data); err == nil {
		return nil, misconfigured("the ticket in Redis is itself protected, which takes Options.Protector")
	}
	ticket, err := cookie.DecodeTicket(data)
	if err != nil {
		return nil, fmt.Errorf("the ticket in Redis is %w, or is not from TicketSerializer: %w", core.ErrDamaged, err)
	}
	return ticket, nil
}

// Format keeps the client's password out of formatted output.
func (s Store) Format(f fmt.State, verb rune) { redact.Format(f, verb, s.LogValue().String()) }

// LogValue gives the prefix alone.
func (s Store) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("Redis ticket store with the prefix %q", s.options.Prefix))
}
