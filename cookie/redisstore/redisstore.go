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
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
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

// A Store is a [cookie.ConditionalTicketStore] in Redis. It is safe for
// concurrent use.
//
// It reads with HMGET, and writes with HSET, PEXPIRE, PERSIST and DEL. A write is
// made atomic by EVAL or, where that is refused, by WATCH, MULTI and EXEC. On
// Garnet, a script is atomic only with --lua-transaction-mode.
type Store struct {
	client  *redisclient.Client
	options Options
}

var _ cookie.ConditionalTicketStore = (*Store)(nil)

var (
	errReadOnly = contract.Misconfigured("the ticket store is read-only")
	errReplaced = errors.New("the session has another ticket")
)

// New returns a store over a client that the application keeps and closes. It
// does not connect. A call returns when its context ends, and the client's
// time-outs bound it too. The client must read from the primary, since a replica
// may still have a session that has ended.
//
// It refuses a [redis.Ring], which moves a key to another server when one is
// down, so that an outage would sign users out, and a [redis.ClusterClient] that
// reads from replicas.
func New(client redis.UniversalClient, options Options) (*Store, error) {
	borrowed, err := redisclient.Borrow(client)
	if err != nil {
		return nil, err
	}
	if cluster, ok := client.(*redis.ClusterClient); ok && cluster.Options().ReadOnly {
		return nil, contract.Misconfigured("with ReadOnly, RouteByLatency or RouteRandomly, the client reads from replicas, which may still have a session that has ended")
	}
	if options.Sliding != 0 && options.Sliding < time.Second {
		return nil, contract.Misconfigured("the sliding expiration %v is under a second", options.Sliding)
	}
	borrowed.WrongType = "the session's key in Redis holds something other than a cache entry"
	borrowed.Needs = "a ticket store takes HMGET, HSET, PEXPIRE, PERSIST and DEL, with EVAL or else WATCH, MULTI and EXEC"
	return &Store{borrowed, options}, nil
}

// Add stores a ticket under a new key.
func (s *Store) Add(ctx context.Context, ticket *cookie.Ticket) (string, error) {
	key := "AuthSessionStore-" + guid.New().String()
	if err := s.write(ctx, key, ticket, nil); err != nil {
		return "", err
	}
	return key, nil
}

// Renew replaces a ticket, unless its session has ended.
func (s *Store) Renew(ctx context.Context, key string, ticket *cookie.Ticket) error {
	return s.write(ctx, key, ticket, func([]byte) error { return nil })
}

// RenewIfUnchanged is like Renew, but writes only over a ticket that equals old.
//
// Without scripts, any request that lets the session slide disturbs the write.
// After a few tries it gives up and returns false, and a later request renews.
func (s *Store) RenewIfUnchanged(ctx context.Context, key string, old, renewed *cookie.Ticket) (written bool, err error) {
	const mostTries = 5
	want, err := cookie.EncodeTicket(old)
	if err != nil {
		return false, err
	}
	tries := 0
	err = s.write(ctx, key, renewed, func(data []byte) error {
		stored, err := s.decode(ctx, data)
		if err != nil && !errors.Is(err, cookie.ErrInvalid) {
			return err
		}
		// Encoded anew, since .NET writes the properties in another order.
		got, _ := cookie.EncodeTicket(stored)
		if tries++; tries > mostTries || !bytes.Equal(got, want) {
			return errReplaced
		}
		return nil
	})
	if errors.Is(err, errReplaced) {
		return false, nil
	}
	return err == nil, err
}

// Load returns a ticket, and restarts its sliding expiration if it has one. For
// an entry that can never be read, the error also matches [cookie.ErrInvalid].
func (s *Store) Load(ctx context.Context, key string) (*cookie.Ticket, error) {
	reply, err := s.do(ctx, "hmget", s.options.Prefix+key, "data", "absexp", "sldexp")
	if err != nil {
		return nil, err
	}
	fields, _ := reply.([]any)
	e, err := parseEntry(fields)
	if err != nil {
		return nil, err
	}
	ticket, err := s.decode(ctx, e.data)
	// Redis does not bring a key back by setting its expiry.
	if err == nil && e.sliding > 0 && !s.options.ReadOnly {
		_, err = s.do(ctx, "pexpire", s.options.Prefix+key, e.life(time.Now()).Milliseconds())
	}
	if err != nil {
		return nil, err
	}
	return ticket, nil
}

// Remove ends a session.
func (s *Store) Remove(ctx context.Context, key string) error {
	if s.options.ReadOnly {
		return errReadOnly
	}
	_, err := s.do(ctx, "del", s.options.Prefix+key)
	return err
}

func (s *Store) do(ctx context.Context, command ...any) (any, error) {
	reply, err := redisclient.Call(ctx, s.client, func(client redis.UniversalClient) (any, error) { return client.Do(ctx, command...).Result() })
	return reply, asOutage(ctx, err)
}

// asOutage gives a kind to the error of a call that its context ended.
func asOutage(ctx context.Context, err error) error {
	if err != nil && errors.Is(err, ctx.Err()) {
		return fmt.Errorf("Redis: %w: %w", core.ErrUnavailable, err)
	}
	return err
}

// write stores a ticket. With mayReplace, it writes only over data which that accepts.
func (s *Store) write(ctx context.Context, key string, ticket *cookie.Ticket, mayReplace func(data []byte) error) error {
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
	expires, _ := ticket.Expires()
	return asOutage(ctx, s.client.Update(ctx, s.options.Prefix+key, redisclient.Command{"hmget", "data", "sldexp"}, func(found []string) ([]redisclient.Command, error) {
		if len(found) != 2 {
			return nil, errFieldCount
		}
		// Data that is there already is this very write's, whose reply was lost.
		if old := found[0]; mayReplace != nil && old != string(data) {
			if old == "" {
				return nil, cookie.ErrSessionEnded
			} else if err := mayReplace([]byte(old)); err != nil {
				return nil, err
			}
		}
		sliding, _ := parseTicks(found[1])
		return entry{data, expires, cmp.Or(s.options.Sliding, durationOf(sliding))}.commands(time.Now()), nil
	}))
}

func (s *Store) decode(ctx context.Context, data []byte) (_ *cookie.Ticket, err error) {
	if s.options.Protector != nil {
		switch data, err = s.options.Protector.Unprotect(ctx, data); {
		case err == nil:
		case errors.Is(err, core.ErrKeyRevoked):
			return nil, cookie.ErrSessionEnded
		case core.IsOutage(err), ctx.Err() != nil:
			return nil, fmt.Errorf("the ticket in Redis cannot be opened now: %w", err)
		default:
			return nil, fmt.Errorf("%w: what Redis holds does not open with Options.Protector: %w", cookie.ErrInvalid, err)
		}
	} else if _, err := core.PayloadKeyID(data); err == nil {
		return nil, contract.Misconfigured("%w: what Redis holds is itself protected, which takes Options.Protector", cookie.ErrInvalid)
	}
	ticket, err := cookie.DecodeTicket(data) // whose errors match cookie.ErrInvalid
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
