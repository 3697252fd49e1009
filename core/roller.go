package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// Writing, and losing a race to write, both lead to another round.
const maxRounds = 2 * maxTries

// The roller decides when to write, on a goroutine of its own. What it writes
// comes back through the reader like anybody's, so no payload is ever made under
// a key that is not stored.
type roller struct {
	config *config
	state  *state
	store  *store
	writer *writer
	opener *opener
	// read has the store read. Without an error, the outcome is in the state.
	read func(context.Context) error

	turns     *requests // for a turn that does not wait for the back-off
	readEnded wait.Bell
	refreshed atomic.Bool // the application has called Refresh since the last turn

	retries retries // belongs to whoever is rolling
}

func (r *roller) run(ctx context.Context) {
	for ctx.Err() == nil {
		s, failing := r.state.load(), !r.retries.due.IsZero()
		if soon := time.Now().Add(defaultInterval); !s.hasKey() && r.retries.due.After(soon) {
			r.retries.due = soon // it was put off while there still was a key
		}
		// An injected clock may stand still just before a key's date.
		delay := max(s.until.Sub(r.config.clock.Now().Wall), shortWait)
		if failing && s.readErr == nil { // or else the reader is retrying
			delay = min(delay, time.Until(r.retries.due))
		}
		select {
		case <-ctx.Done():
		case <-r.turns.wake:
			_ = r.turn(ctx, true, false)
		case <-r.readEnded: // a flood of unknown key ids must not hurry the retries
			_ = r.turn(ctx, r.retries.isDue(), false)
		case <-time.After(delay):
			// A whole fleet gets here at once, so on a quota a successor waits for the next refresh.
			if s = r.state.publish(); r.retries.isDue() && (failing || !r.retries.quota || s.preferred == nil) {
				_ = r.turn(ctx, true, failing)
			}
		}
	}
}

// turn writes all that is due, and publishes how that went. Without mayWrite, it
// only notices that a failure no longer matters.
func (r *roller) turn(ctx context.Context, mayWrite, readFirst bool) error {
	this, asked := r.turns.begin()
	if r.refreshed.Swap(false) && r.writer.stopWaiting() {
		readFirst = true
	}
	err := r.writeWhatIsDue(ctx, mayWrite || asked, readFirst)
	if err == nil || mayWrite || asked {
		r.retries.record(err, r.retries.storeBackoff(r.state.load()))
	}
	r.state.update(func(f *facts) {
		if f.rolls, f.rollOverdue = this, false; !wasPaused(err) {
			f.rollErr = err
		}
	})
	return err
}

// writeWhatIsDue goes round until a read shows that nothing is.
func (r *roller) writeWhatIsDue(ctx context.Context, mayWrite, readFirst bool) error {
	var before, conflicted *snapshot
	for round := 1; ; round++ {
		if round > 1 || readFirst && r.state.load().readErr == nil {
			if err := r.read(ctx); err != nil {
				return err
			}
		}
		s := r.state.publish()
		if s.readErr != nil || s.closed {
			return s.rollErr
		}
		// Progress starts the count again. A store with small batches takes many rounds
		// to restore, and a clock that keeps jumping makes one key due after another.
		if before != nil && (len(s.Lost) < len(before.Lost) || len(s.Stored) > len(before.Stored) && s.from.Sub(before.from) > day) {
			round = 1
		}
		before = s
		r.writer.settle(s)

		write, err := r.due(ctx, s)
		switch {
		case write == nil:
			return err
		case !mayWrite:
			return s.rollErr
		case round > maxRounds:
			return explainRoll(s, r.store.failed("write", ErrConflict))
		case round <= maxTries && !s.isRecent(r.config.clock.Now()):
			continue // a peer may have written since
		}

		err = write(ctx)
		switch conflict := errors.Is(err, ErrConflict); {
		case err == nil:
		case conflict && (conflicted == nil || conflicted.version != s.version):
			conflicted = s
		// The store's reads lag behind its writes. Callers who have no key are
		// waiting, so give it a moment before they fail.
		case (conflict || errors.Is(err, errNotShown)) && s.preferred == nil && r.retries.due.IsZero() && round <= maxTries:
			wait.Sleep(ctx, 2*firstRetry)
		default:
			return explainRoll(s, err)
		}
	}
}

// A write that succeeds has made progress, and is followed by a read.
type write func(context.Context) error

// due returns what to write, or else what is wrong that no write can mend now.
func (r *roller) due(ctx context.Context, s *snapshot) (write, error) {
	c := r.config
	lost, unsettled := r.writer.restorable(s)
	activation, due := s.Stored.Due(s.from)
	switch {
	case c.restoreLost && len(lost) > 0:
		return func(ctx context.Context) error { return r.writer.restore(ctx, s, lost) }, nil
	case errors.Is(unsettled, errNotShown): // the default key may be among them
		return nil, unsettled
	case len(s.Stored) == 0 && (c.existingRing || c.noGeneration && !c.unprotectOnly):
		return nil, noDefaultKeyError(r.store.emptyRingError())
	case c.noGeneration && !c.unprotectOnly && s.preferred == nil:
		return nil, noDefaultKeyError(cmp.Or(futureRevocationError(s.RevokedBefore, s.from),
			fmt.Errorf("every key in %s is revoked, and key generation is off", r.store.name)))
	case c.noGeneration || !due:
		return nil, unsettled
	}
	// An instance that cannot open the default key may have the wrong certificate,
	// and then its peers could not open its successor. That key has an alarm already.
	if s.preferred != nil {
		if err := r.opener.await(ctx, s.preferred); isUnanswered(err) {
			return nil, explainRoll(s, err)
		} else if err != nil {
			return nil, unsettled
		}
	}
	return func(ctx context.Context) error { return r.writer.addKey(ctx, s, activation) }, nil
}

func explainRoll(s *snapshot, err error) error {
	switch {
	case errors.Is(err, errNotRestored):
		return err
	case s.preferred == nil:
		return noDefaultKeyError(err)
	}
	return fmt.Errorf("the default key ends within 2 days, and has no successor: %w", err)
}
