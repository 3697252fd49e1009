package core

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// The state is where a provider's parts meet. The reader, the opener and the
// roller change it, each change publishes a snapshot, and all read those.
type state struct {
	config  *config
	pace    pace
	current atomic.Pointer[snapshot]
	// published runs under the lock. It must not block, or update the state.
	published func(*snapshot)

	mu     sync.Mutex // never held across I/O, or the application's code
	ledger ledger.Ledger
	health health
}

func newState(c *config, p pace, published func(*snapshot)) *state {
	st := &state{config: c, pace: p, published: published, ledger: ledger.Ledger{Authenticated: c.authenticated}}
	st.current.Store(&snapshot{View: st.ledger.View(), superseded: make(chan struct{})})
	return st
}

func (st *state) load() *snapshot { return st.current.Load() }

// reselect chooses the keys again, for the present time.
func (st *state) reselect() *snapshot { return st.update(func(*ledger.Ledger, *health) {}) }

// update makes a change, and publishes the result. Once closed, it does neither.
func (st *state) update(change func(*ledger.Ledger, *health)) *snapshot {
	now := st.config.clock.Now()
	st.mu.Lock()
	defer st.mu.Unlock()
	old := st.load()
	if old.closed {
		return old
	}
	change(&st.ledger, &st.health)

	s := &snapshot{View: st.ledger.View(), health: st.health, superseded: make(chan struct{}), from: now.Date()}
	fresh := st.pace.inTime - now.Sub(s.tried)
	s.until = s.NextChange(s.from, s.from.Add(min(fresh, st.pace.interval)))
	s.deadline = now.Monotonic.Add(fresh)
	if s.choose(old, st.config.noGeneration); st.config.unprotectOnly {
		s.serving, s.standby = nil, nil
	}
	st.replace(s)
	st.published(s)
	return s
}

func (st *state) replace(s *snapshot) { close(st.current.Swap(s).superseded) }

// isStale reports whether the process must have been stopped, or its clock
// moved, since the store was last tried.
func (st *state) isStale(s *snapshot, now clock.Moment) bool {
	return !s.closed && now.Sub(s.tried) > st.pace.inTime
}

// await returns the first snapshot that is good enough, or else the latest and
// why not. With a limit above zero, that may be wait.ErrWaitedEnough.
func (st *state) await(ctx context.Context, limit time.Duration, good func(*snapshot) bool) (*snapshot, error) {
	giveUp := time.Now().Add(limit)
	for {
		s := st.load()
		switch {
		case s.closed:
			return s, ErrClosed
		case good(s):
			return s, nil
		case limit > 0:
			limit = max(time.Until(giveUp), 1)
		}
		if err := wait.For(ctx, s.superseded, limit); err != nil {
			return st.load(), err
		}
	}
}

// close drops every key, and ends every wait.
func (st *state) close() {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.ledger = ledger.Ledger{}
	st.replace(&snapshot{View: st.ledger.View(), closed: true})
}
