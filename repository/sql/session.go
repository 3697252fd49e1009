package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const cleanUpTimeout = 5 * time.Second

// A session is one borrowed connection, for one transaction of one call. Unlike
// sql.DB, it never sends a statement a second time after a lost reply.
type session struct {
	ctx           context.Context
	conn          *sql.Conn
	classify      func(error) fault
	inTransaction bool
}

// A job is what a transaction does. It may be run again, once it has been undone.
type job func(session) error

// transact commits a job, or leaves nothing of it, and explains any error.
func (r *Repository) transact(ctx context.Context, tx transaction, work job) error {
	if err := r.connections.Acquire(ctx, 1); err != nil {
		return err
	}
	defer r.connections.Release(1)
	if r.file != nil {
		return r.explain(r.transactOnFile(ctx, tx, work))
	}
	return r.explain(whileBusy(ctx, r.dialect.classify, func() (err error) {
		// A restart of the server kills the idle connections, of which database/sql keeps two.
		for tries, dead := 0, true; dead && tries < 3; tries++ {
			dead, err = r.attempt(ctx, tx, work)
		}
		return err
	}))
}

// attempt runs a transaction on one connection. dead means that the connection
// failed before the transaction had begun.
//
// It gives the connection back as it was found. Where it cannot be sure of
// that, it closes the connection, and the lock and the transaction end with it.
func (r *Repository) attempt(ctx context.Context, tx transaction, work job) (dead bool, err error) {
	ctx, keepSockets := ownSockets(ctx)
	defer keepSockets()
	s := session{ctx: ctx, classify: r.dialect.classify, inTransaction: tx.begin != nil}
	if s.conn, err = r.db.Conn(ctx); err != nil {
		return false, err
	}
	defer s.conn.Close()
	if err = s.exec(tx.begin...); err != nil {
		dead = s.classify(err) == faultOther
	} else {
		err = s.finish(tx, work)
	}
	if !r.ownsDB { // the application's connection is worth keeping, even if the call has ended
		s.ctx = context.WithoutCancel(ctx)
	}
	if !s.cleanUp(tx, err) || r.ownsDB && !keepSockets() {
		_ = s.conn.Raw(func(any) error { return driver.ErrBadConn })
	}
	return dead, err
}

// finish takes a transaction that has begun to its commit.
func (s session) finish(tx transaction, work job) error {
	if tx.lock.text != "" {
		switch state, err := s.number(tx.lock); {
		case err != nil:
			return err
		case state == 0:
			return errors.New("another writer holds the ring's lock")
		case state != 1:
			return contract.Misconfigured("the server refuses the ring's lock, with the code %d; check that this account may take application locks", state)
		}
	}
	if err := work(s); err != nil {
		return err
	}
	// A commit that waits for SQLite's readers keeps new ones out, so it must not start over.
	return whileBusy(s.ctx, s.classify, func() error { return s.exec(tx.commit) })
}

// cleanUp reports whether the connection can be used again.
func (s session) cleanUp(tx transaction, failure error) bool {
	var cancel func()
	s.ctx, cancel = context.WithTimeout(s.ctx, cleanUpTimeout)
	defer cancel()
	if failure != nil {
		if err := s.exec(tx.rollback); err != nil && s.classify(err) != faultNoTransaction || s.classify(failure) == faultReadOnly {
			return false
		}
	}
	for _, step := range tx.restore {
		if err := s.exec(step); err != nil && s.classify(err) != faultNoLock {
			return false
		}
	}
	return true
}

// exec skips empty statements.
func (s session) exec(statements ...statement) (err error) {
	for _, next := range statements {
		if err == nil && next.text != "" {
			_, err = s.conn.ExecContext(s.ctx, next.text, next.args...)
		}
	}
	return err
}

// number gives what a query does, or 0 if it is empty or has no row.
func (s session) number(query statement) (n int, err error) {
	err = s.each(query, func() {}, &n)
	return n, err
}

// each calls visit after scanning each row of a query, which may be empty. It
// reads the reply to its end, where QueryRow would have SQL Server's client
// cancel what is left of it.
func (s session) each(query statement, visit func(), into ...any) error {
	if query.text == "" {
		return nil
	}
	rows, err := s.conn.QueryContext(s.ctx, query.text, query.args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		visit()
	}
	return rows.Err()
}
