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

// facts are all that a provider knows.
type facts struct {
	ledger.Ledger
	health
}

// The state is where a provider's parts meet. The reader, the opener and the
// roller change its facts and publish them as a snapshot, and all read those.
type state struct {
	config   *config
	interval time.Duration
	current  atomic.Pointer[snapshot]
	// published runs under the lock. It must not block, or change the state.
	published func(*snapshot, clock.Moment)

	mu    sync.Mutex // never held across I/O, or the application's code
	facts facts
}

func newState(c *config, interval time.Duration) *state {
	st := &state{config: c, interval: interval}
	st.facts.Authenticated = c.authenticated
	st.current.Store(&snapshot{View: st.facts.View(), superseded: make(chan struct{})})
	return st
}

func (st *state) load() *snapshot { return st.current.Load() }

// change alters the facts, and leaves it to the next snapshot to show that.
func (st *state) change(change func(*facts)) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if !st.load().closed {
		change(&st.facts)
	}
}

func (st *state) update(change func(*facts)) *snapshot {
	st.change(change)
	return st.publish()
}

// publish makes a snapshot of the facts, with the keys chosen for the present time.
func (st *state) publish() *snapshot {
	now := st.config.clock.Now()
	st.change(func(f *facts) {
		s := &snapshot{View: f.View(), health: f.health, superseded: make(chan struct{}), from: now.Date()}
		fresh := s.freshFor - now.Sub(s.tried)
		s.until = s.Stored.NextChange(s.from, s.from.Add(min(fresh, st.interval)))
		s.deadline = now.Monotonic.Add(fresh)
		if s.choose(st.load(), st.config.noGeneration); st.config.unprotectOnly {
			s.serving, s.lastGood = nil, nil
		}
		close(st.current.Swap(s).superseded)
		st.published(s, now)
	})
	return st.load()
}

// await returns the first snapshot that is good enough, or else the last one and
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
			return s, err
		}
	}
}

// close drops every key, and ends every wait.
func (st *state) close() {
	st.change(func(f *facts) {
		*f = facts{}
		close(st.current.Swap(&snapshot{View: f.View(), closed: true}).superseded)
	})
}
