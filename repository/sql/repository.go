package sql

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"math"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"golang.org/x/sync/semaphore"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Repository is a key ring in a table, with a row for each element. It needs
// only the rights to SELECT and INSERT.
type Repository struct {
	layout
	plan   plan
	db     *sql.DB
	ownsDB bool
	// connections limits the transactions at once. A limit on db would not do:
	// it then connects for waiting calls in the background, under no time limit.
	connections *semaphore.Weighted
	noLock      *lockRefusal
	file        *sqliteFile

	place place
	label string
	hide  func(error) error // takes the secrets out of a client's error
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
	_ core.Diagnoser             = (*Repository)(nil)
)

// New returns a store that uses the application's own database handle. It does
// not connect yet. Each call on the store borrows one connection.
//
// For SQL Server, open the handle with the driver name sqlserver or azuresql,
// not the older mssql. That client does not give up a login to a server that has
// gone silent, so set its "connection timeout", or use [Open].
//
// Under GODEBUG=fips140=only, the handle's client panics at a login that needs
// SHA-1 or MD5, where [Open] gives an error.
//
// For a SQLite file that this account may only read, use
// [Open], which takes care to leave no WAL files that would lock its owner out.
// Its reads drop the process's POSIX locks on that file, so the program should
// have no connection of its own to it.
func New(db *sql.DB, dialect Dialect, options ...Option) (*Repository, error) {
	if db == nil {
		return nil, contract.Misconfigured("the database handle is nil")
	}
	l := layout{dialect: dialects[string(dialect)]}
	if l.dialect == nil || l.dialect.name != dialect {
		return nil, contract.Misconfigured("the dialect must be PostgreSQL, MySQL, SQLite or SQLServer")
	}
	for _, option := range options {
		option(&l)
	}
	if err := l.complete(); err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	return &Repository{
		layout: l, plan: l.dialect.plan(l), db: db, connections: semaphore.NewWeighted(math.MaxInt), noLock: &lockRefusal{},
		place: placeOfHandle(db), label: fmt.Sprintf("%s table %s", dialect, l.tableName()), hide: func(err error) error { return err },
	}, nil
}

// NewFromPool is like [New], for the application's own PostgreSQL pool.
func NewFromPool(pool *pgxpool.Pool, options ...Option) (*Repository, error) {
	if pool == nil {
		return nil, contract.Misconfigured("the pool is nil")
	}
	db := stdlib.OpenDBFromPool(pool)
	r, err := New(db, PostgreSQL, options...)
	if err != nil {
		db.Close()
		return nil, err
	}
	r.place = placeOfHandle(pool)
	r.ownsDB = true // the adapter, which leaves the pool open
	return r, nil
}

// Close closes the connections that [Open] made. A handle or a pool that the
// application gave stays open.
func (r *Repository) Close() error {
	if !r.ownsDB {
		return nil
	}
	return r.hide(r.db.Close())
}

// String names the store, without its password.
func (r *Repository) String() string { return r.label }

// GoString is like String, for the %#v verb.
func (r *Repository) GoString() string { return "sql.Repository{" + r.label + "}" }

// Format keeps the connection's password from every verb.
func (r Repository) Format(state fmt.State, verb rune) { redact.Format(state, verb, r.label) }

// LogValue is like String, for log/slog.
func (r Repository) LogValue() slog.Value { return slog.StringValue(r.label) }

func (r *Repository) warn(ctx context.Context, message string, attributes ...any) {
	contract.Logger(ctx).WarnContext(ctx, message, append([]any{"store", r.label}, attributes...)...)
}

// untilDone returns when ctx ends, even if work is still busy, since not every
// client lets go promptly of a server that has stopped answering. Whatever else
// has failed by then, the error is the context's.
func untilDone[T any](ctx context.Context, work func() (T, error)) (T, error) {
	value, err := wait.Call(ctx, work, nil)
	if err != nil {
		err = cmp.Or(ctx.Err(), err)
	}
	return value, err
}
