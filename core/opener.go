package core

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

const (
	// A vault throttles, and a ring may have a thousand keys.
	concurrentUnwraps = 4
	// A snapshot costs time for every key, so opening a whole ring publishes about
	// this many, and not one for each key.
	snapshotsPerRing = 32
)

// The opener decrypts keys ahead of need, so that a later outage of the vault
// fails no call. Each key has one goroutine at most, and so one attempt in flight.
type opener struct {
	timings
	ctx        context.Context
	tasks      *sync.WaitGroup
	clock      clock.Clock
	state      *state
	decryptors keyxml.Decryptors
	logger     *slog.Logger
	turns      chan struct{}

	jobs     map[*keyxml.Key]job // guarded by the state's lock
	untried  atomic.Int64        // jobs whose first attempt has not ended
	attempts atomic.Int64
}

// A job is the goroutine of one key.
type job struct {
	stop context.CancelFunc
	wake wait.Bell // a call is waiting, so try now
}

// follow starts a job for each key that a new snapshot has to open, and stops the rest.
func (o *opener) follow(s *snapshot) {
	earlier := o.jobs
	o.jobs = map[*keyxml.Key]job{}
	for _, ranked := range s.All {
		key := s.ByID[ranked.ID]
		secret := s.Secret(key)
		// A revoked key is opened only for a call that accepts one.
		if secret.Opened != nil || secret.Final || key.Revoked && (secret.IsOpen() || !secret.WasWanted()) {
			continue
		}
		j, running := earlier[secret.Stored]
		if delete(earlier, secret.Stored); !running {
			ctx, stop := context.WithCancel(o.ctx)
			j = job{stop, wait.NewBell()}
			o.untried.Add(1)
			o.tasks.Go(func() { o.keepTrying(ctx, secret.Stored, j.wake) })
		}
		if o.jobs[secret.Stored] = j; secret.Untried() && s.isUrgent(secret.Stored) {
			j.wake.Ring()
		}
	}
	for _, j := range earlier {
		j.stop()
	}
}

func (o *opener) keepTrying(ctx context.Context, stored *keyxml.Key, wake wait.Bell) {
	retries := retries{timings: o.timings}
	for first := true; ; first = false {
		material, err := o.attempt(ctx, stored, wake)
		backoff := wait.Backoff{First: firstRetry, Limit: o.slowestRetry(stored, err)}
		counts := ctx.Err() == nil && !wasPaused(err)
		if counts {
			if err == nil && retries.failures > 0 {
				o.logger.Info("dataprotection: a key can be opened now", "key", KeyID(stored.ID))
			} else if err != nil && retries.failures == 0 {
				o.logger.Warn("dataprotection: a key cannot be opened", "key", KeyID(stored.ID), "error", err)
			}
			o.state.change(func(f *facts) {
				wake.Reset() // whoever rang has an answer now
				f.Settle(stored, material, err, backoff.Limit == idleWait)
			})
		}
		s := o.state.load()
		if first && o.untried.Add(-1) == 0 ||
			counts && (s.isUrgent(stored) || o.attempts.Add(1)%int64(1+len(s.All)/snapshotsPerRing) == 0) {
			o.state.publish()
		}
		if retries.record(err, backoff); err == nil {
			return
		}
		if _ = wait.For(ctx, wake, max(time.Until(retries.due), 1)); ctx.Err() != nil { // or else asked for, or due
			return
		}
	}
}

// slowestRetry is short only for a key that calls may need, and that may open soon.
func (o *opener) slowestRetry(stored *keyxml.Key, err error) time.Duration {
	s := o.state.load()
	switch key := s.ByID[stored.ID]; {
	case key == nil || key != s.preferred && !s.Secret(key).IsOpen() && !s.mayBeNeeded(key, o.clock.Now()):
		return idleWait
	case isUnanswered(err):
		return slowestRetry
	}
	return longWait
}

func (o *opener) attempt(ctx context.Context, stored *keyxml.Key, wake wait.Bell) (material *payload.Key, err error) {
	if !o.state.load().isUrgent(stored) {
		select {
		case o.turns <- struct{}{}:
			// An attempt that takes long gives up its place, so that one decryptor that
			// hangs does not hold up the keys of another.
			giveUpTurn := sync.OnceFunc(func() { <-o.turns })
			defer giveUpTurn()
			defer time.AfterFunc(shortWait, giveUpTurn).Stop()
		case <-wake:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	err = drivercall.Recovered(func() (err error) {
		material, err = stored.Open(ctx, o.decryptors)
		return err
	})
	return material, err
}

// await waits for the first attempt at a key, and for no later one, unless the
// key was dormant. Without an error, the key is open.
func (o *opener) await(ctx context.Context, key *ledger.Key) error {
	// Calls that keep coming renew their claim now and then, and do not each publish.
	if s, now := o.state.load(), o.clock.Now(); !s.closed && (s.Secret(key).Dormant || now.Sub(s.Secret(key).WantedAt) > slowestRetry) {
		o.state.update(func(f *facts) { f.Want(key, now) })
	}
	s, err := o.state.await(ctx, o.longestWait(), func(s *snapshot) bool { return s.Secret(key).IsOpen() || !s.Secret(key).Untried() })
	switch {
	case s.closed:
		return ErrClosed
	case err != nil:
		return unusableKeyError(key, fmt.Errorf("%w: it is still being decrypted: %w", ErrUnavailable, err))
	case s.Secret(key).IsOpen():
		return nil
	}
	return unusableKeyError(key, s.Secret(key).Err)
}

func unusableKeyError(key *ledger.Key, cause error) error {
	return &KeyError{ID: KeyID(key.ID), Err: fmt.Errorf("%w: %w", ErrKeyUnusable, cause)}
}
