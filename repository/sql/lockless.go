package sql

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

var errNoLock = contract.Misconfigured("the server gives no lock")

const noLockWarning = "the database refuses the ring's lock, so writes go on without it: " +
	"instances that start together may each add a key, and two migrations at once may store a key twice"

// A lockRefusal is what a store remembers of a server that gives no lock.
type lockRefusal struct {
	// PgBouncer drops the connection at each BEGIN that it refuses, so reads stop
	// sending it. Writes are rare, and ask each time.
	ofReads atomic.Bool
	warned  atomic.Bool
}

// reading runs a job that changes nothing, in a transaction if the server allows one.
func (r *Repository) reading(ctx context.Context, work job) error {
	if !r.noLock.ofReads.Load() {
		if err := r.transact(ctx, r.plan.reading, work); !errors.Is(err, errNoLock) {
			return err
		}
		r.noLock.ofReads.Store(true)
	}
	return r.transact(ctx, transaction{}, work)
}

// writing runs a job under the lock, or without it if the server refuses before the job has begun.
func (r *Repository) writing(ctx context.Context, tx transaction, work job) error {
	begun := false
	err := r.transact(ctx, tx, func(s session) error {
		begun = true
		return work(s)
	})
	if begun || !errors.Is(err, errNoLock) {
		return err
	}
	if !r.noLock.warned.Swap(true) {
		r.warn(ctx, noLockWarning, "cause", err.Error())
	}
	contract.MarkUnguarded(ctx)
	return r.transact(ctx, r.plan.lockless, work)
}
