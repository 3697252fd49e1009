package sql

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

var errNoLock = fmt.Errorf("%w: the server gives no lock", core.ErrMisconfigured)

const noLockWarning = "the database refuses the ring's lock, so writes go on without it: " +
	"instances that start together may each add a key, and two migrations at once may store a key twice"

// A lockRefusal is what a store remembers of a server that gives no lock.
type lockRefusal struct {
	// PgBouncer drops the connection at each BEGIN that it refuses, so reads stop
	// sending it. Writes are rare, and ask each time.
	ofReads atomic.Bool
	warned  atomic.Bool
}

// reading runs work that changes nothing, with the plan that the server allows.
func (r *Repository) reading(ctx context.Context, work func(session, *plan) error) error {
	if !r.noLock.ofReads.Load() {
		err := r.transact(ctx, r.plan.reading, func(s session) error { return work(s, &r.plan) })
		if !errors.Is(err, errNoLock) || r.plan.lockless == nil {
			return err
		}
		r.noLock.ofReads.Store(true)
	}
	return r.transact(ctx, r.plan.lockless.reading, func(s session) error { return work(s, r.plan.lockless) })
}

// writing runs work under the lock, or without it if the server refuses before the work has begun.
func (r *Repository) writing(ctx context.Context, kind func(*plan) transaction, work func(session, *plan) error) error {
	begun := false
	err := r.transact(ctx, kind(&r.plan), func(s session) error {
		begun = true
		return work(s, &r.plan)
	})
	if begun || !errors.Is(err, errNoLock) || r.plan.lockless == nil {
		return err
	}
	if !r.noLock.warned.Swap(true) {
		contract.Logger(ctx).WarnContext(ctx, noLockWarning, "store", r.label, "cause", err.Error())
	}
	contract.MarkUnguarded(ctx)
	return r.transact(ctx, kind(r.plan.lockless), func(s session) error { return work(s, r.plan.lockless) })
}
