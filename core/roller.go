package core

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

const (
	// Writing and losing a race to write both lead to another round.
	maxRollRounds = 10
	// An injected clock may stand still just before a key's date.
	shortestWaitForADate = time.Second
)

// The roller decides when to write, on a goroutine of its own. What it writes
// comes back through the reader like anybody's, so no payload is ever made under
// a key that is not stored.
type roller struct {
	state    *state
	writer   *writer
	requests *requests     // for a turn that does not wait for the back-off
	nudges   chan struct{} // the store was read

	// These belong to whoever is rolling.
	failures int
	retryAt  time.Time
}

// run is given a way to have the store read, and to wait for that.
func (r *roller) run(ctx context.Context, read func(context.Context)) {
	for {
		timer := time.NewTimer(r.timeToNextLook())
		select {
		case <-ctx.Done():
		case <-r.requests.wake:
			r.turn(ctx, read, true)
		case <-r.nudges: // a flood of unknown key ids must not hurry the retries
			r.turn(ctx, read, r.mayRetry())
		case <-timer.C:
			if r.isWorthARead(r.state.reselect()) {
				read(ctx)
				r.turn(ctx, read, true)
			}
		}
		if timer.Stop(); ctx.Err() != nil {
			return
		}
	}
}

func (r *roller) mayRetry() bool { return !time.Now().Before(r.retryAt) }

func (r *roller) timeToNextLook() time.Duration {
	s := r.state.load()
	untilDate := max(s.until.Sub(r.state.config.clock.Now().Wall), shortestWaitForADate)
	if r.failures > 0 && s.readErr == nil {
		return min(untilDate, time.Until(r.retryAt))
	}
	return untilDate
}

func (r *roller) isWorthARead(s *snapshot) bool {
	if s.readErr != nil || !r.mayRetry() { // the reader has its own retries
		return false
	}
	write, _ := r.due(s)
	// A whole fleet gets here at once, and a successor can wait for the next refresh.
	return r.failures > 0 || write != nil && (!r.state.pace.rationed || s.preferred == nil)
}

// turn writes all that is due, and publishes how that went. Without mayWrite, it
// only notices that a failure no longer matters.
func (r *roller) turn(ctx context.Context, read func(context.Context), mayWrite bool) {
	this, asked := r.requests.begin()
	mayWrite = mayWrite || asked
	err := r.writeWhatIsDue(ctx, read, mayWrite)
	if errors.Is(err, drivercall.ErrPaused) { // which is no fault of the driver's
		err = r.writeWhatIsDue(ctx, read, mayWrite)
	}
	switch {
	case err == nil:
		r.failures, r.retryAt = 0, time.Time{}
	case mayWrite:
		r.retryAt = time.Now().Add(r.state.pace.retry(r.failures, err))
		r.failures++
	}
	r.state.update(func(_ *ledger.Ledger, h *health) { h.rolls, h.rollErr, h.rollOverdue = this, err, false })
}

func (r *roller) writeWhatIsDue(ctx context.Context, read func(context.Context), mayWrite bool) error {
	s := r.state.reselect()
	if r.state.isStale(s, r.state.config.clock.Now()) {
		s = r.readAfresh(ctx, read)
	}
	for round := 1; s.readErr == nil && !s.closed; round++ {
		r.writer.confirm(s)
		write, err := r.due(s)
		switch {
		case write == nil:
			return err
		case !mayWrite:
			return s.rollErr
		case round > maxRollRounds:
			return explainRoll(s, r.writer.store.failed("write", ErrConflict))
		}
		if err = write(ctx); err != nil && !errors.Is(err, ErrConflict) {
			return explainRoll(s, err)
		}
		before := s
		switch s = r.readAfresh(ctx, read); {
		case err != nil && s.readErr == nil && s.version == before.version: // its reads lag, so give it time
			return explainRoll(s, err)
		case len(s.Lost) < len(before.Lost):
			round = 0 // a store with small batches takes many to restore
		}
	}
	return s.rollErr
}

// readAfresh does not settle for a read that spanned a pause, since that shows
// the ring without what peers have stored meanwhile.
func (r *roller) readAfresh(ctx context.Context, read func(context.Context)) *snapshot {
	for reads := 1; ; reads++ {
		read(ctx)
		s := r.state.load()
		if reads == maxPauses || s.readErr != nil || !r.state.isStale(s, r.state.config.clock.Now()) {
			return s
		}
	}
}

// A write that succeeds has made progress, and is followed by a read.
type write func(context.Context) error

// due returns what to write, or else why there is no key and none may be made.
func (r *roller) due(s *snapshot) (write, error) {
	c, store := r.state.config, r.writer.store
	switch {
	case c.restoreLost && r.writer.canRestore(s):
		return func(ctx context.Context) error { return r.writer.restore(ctx, s) }, nil
	case len(s.Stored) == 0 && (c.existingRing || c.noGeneration && !c.unprotectOnly):
		return nil, noDefaultKeyError(store.emptyRingError())
	case c.unprotectOnly || c.noGeneration && s.preferred != nil:
		return nil, nil
	case c.noGeneration:
		if err := futureRevocationError(s.RevokedBefore, s.from); err != nil {
			return nil, noDefaultKeyError(err)
		}
		return nil, noDefaultKeyError(fmt.Errorf("every key in %s is revoked, and key generation is off", store.name))
	}
	if activation, due := s.Stored.Due(s.from); due {
		return func(ctx context.Context) error { return r.writer.addKey(ctx, s, activation) }, nil
	}
	return nil, nil
}

func explainRoll(s *snapshot, err error) error {
	switch {
	case err == nil || errors.Is(err, errNotRestored):
		return err
	case s.preferred == nil:
		return noDefaultKeyError(err)
	}
	return fmt.Errorf("the default key ends within 2 days, and has no successor: %w", err)
}
