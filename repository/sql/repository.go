package sql

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// A Repository is a key ring in a table, with a row for each element. It needs
// only the rights to SELECT and INSERT.
type Repository struct {
	db       *sql.DB
	ownsDB   bool
	dialect  dialect
	layout   layout
	plan     plan
	noLock   *lockRefusal
	file     *sqliteFile
	label    string
	location contract.Location
	hide     func(error) error // takes the secrets out of a client's error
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
// not the older mssql. For a SQLite file that this account may only read, use
// [Open], which takes care to leave no WAL files that would lock its owner out.
// Its reads drop the process's POSIX locks on that file, so the program should
// have no connection of its own to it.
func New(db *sql.DB, dialect Dialect, options ...Option) (*Repository, error) {
	if db == nil {
		return nil, fmt.Errorf("%w: the database handle is nil", core.ErrMisconfigured)
	}
	d, ok := dialect.implementation()
	if !ok {
		return nil, fmt.Errorf("%w: the dialect must be PostgreSQL, MySQL, SQLite or SQLServer", core.ErrMisconfigured)
	}
	l, err := newLayout(d, options)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", core.ErrMisconfigured, err)
	}
	r := &Repository{db: db, dialect: d, layout: l, plan: d.plan(l), noLock: &lockRefusal{}, hide: func(err error) error { return err }}
	r.label = fmt.Sprintf("%s table %s", dialect, r.tableName())
	r.location = place{servers: []string{fmt.Sprintf("%p", db)}}.locate(dialect, l) // a handle does not say where it leads
	return r, nil
}

// NewFromPool is like [New], for the application's own PostgreSQL pool.
func NewFromPool(pool *pgxpool.Pool, options ...Option) (*Repository, error) {
	if pool == nil {
		return nil, fmt.Errorf("%w: the pool is nil", core.ErrMisconfigured)
	}
	db := stdlib.OpenDBFromPool(pool)
	r, err := New(db, PostgreSQL, options...)
	if err != nil {
		db.Close()
		return nil, err
	}
	r.location.Servers = []string{fmt.Sprintf("%p", pool)}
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
func (r Repository) Format(state fmt.State, verb rune) {
	if verb == 'v' && state.Flag('#') {
		fmt.Fprint(state, r.GoString())
		return
	}
	fmt.Fprintf(state, fmt.FormatString(state, verb), r.label)
}

// LogValue is like String, for log/slog.
func (r Repository) LogValue() slog.Value { return slog.StringValue(r.label) }

// untilDone returns when ctx ends, even if work is still busy. Not every client
// lets go promptly of a server that has stopped answering.
func untilDone[T any](ctx context.Context, work func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	var none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	finished := make(chan outcome, 1)
	go func() {
		value, err := work()
		finished <- outcome{value, err}
	}()
	select {
	case result := <-finished:
		if result.err == nil || ctx.Err() == nil {
			return result.value, result.err
		}
	case <-ctx.Done():
	}
	return none, ctx.Err()
}
