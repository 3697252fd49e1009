package core

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

const (
	// How long calls wait for the store after a pause, before they go on without it.
	thawPatience = time.Second
	// The process may be paused again while it catches up. An injected clock may
	// make it seem so for ever.
	maxPauses = 5
)

// The reader reads the store, on one goroutine so that reads cannot overtake
// each other. It calls no other driver, so nothing else can delay a revocation.
type reader struct {
	store    *store
	state    *state
	requests *requests
	// afterRead must not block.
	afterRead func()
	running   atomic.Pointer[runningRead]

	// These belong to whoever is reading.
	cache    keyring.Cache
	noticed  map[string]bool
	failures int
	due      time.Time
}

type runningRead struct {
	began  clock.Moment
	cancel context.CancelFunc
}

func (r *reader) run(ctx context.Context) {
	for {
		_ = wait.For(ctx, r.requests.wake, max(time.Until(r.due), 1)) // asked for, or due
		if ctx.Err() != nil {
			return
		}
		r.read(ctx)
		r.afterRead()
	}
}

// read reads the store once, and publishes the outcome.
func (r *reader) read(ctx context.Context) {
	s := r.state.load()
	thawing := s.reads > 0 && r.state.isStale(s, r.state.config.clock.Now())
	this, began, seen, err := r.attempt(ctx)
	for attempts := 1; attempts < maxPauses && r.isDueToAPause(err, began, thawing); attempts++ {
		this, began, seen, err = r.attempt(ctx)
	}
	pace, ended := r.state.pace, r.state.config.clock.Now()
	r.state.update(func(l *ledger.Ledger, h *health) {
		h.reads, h.readErr, h.stall = this, err, nil
		h.quietUntil = ended.Monotonic.Add(min(contract.RetryAfter(err), pace.interval))
		if err != nil {
			l.AbsorbRevocations(seen.Ring)
			if !ended.PausedSince(began, r.state.config.driverTimeout) {
				h.tried, h.stalls = ended, 0
			}
			return
		}
		l.Absorb(seen.Ring)
		h.stalls = 0
		// The answer may be as old as the question.
		h.wholeReads, h.version, h.tried, h.lastRefresh = this, seen.Version, began, began.Date()
	})

	if err != nil {
		r.due = ended.Monotonic.Add(pace.retry(r.failures, err))
		r.failures++
		return
	}
	r.due, r.failures = began.Monotonic.Add(pace.jitter(pace.interval)), 0
	r.logNewNotices(seen.Notices)
}

// isDueToAPause reports whether a failure may be no fault of the store's. The
// connections that a process had before a pause are often dead after it.
func (r *reader) isDueToAPause(err error, began clock.Moment, thawing bool) bool {
	return errors.Is(err, drivercall.ErrPaused) ||
		thawing && errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrThrottled) && time.Since(began.Monotonic) < thawPatience/maxPauses
}

func (r *reader) attempt(ctx context.Context) (ticket, clock.Moment, reading, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	this, _ := r.requests.begin()
	began := r.state.config.clock.Now()
	r.running.Store(&runningRead{began, cancel})
	seen, err := r.store.read(ctx, &r.cache)
	return this, began, seen, err
}

func (r *reader) logNewNotices(notices []keyring.Problem) {
	noticed := make(map[string]bool, len(notices))
	for _, notice := range notices {
		identity := notice.Name + "\x00" + string(notice.Kind)
		if noticed[identity] = true; !r.noticed[identity] {
			r.store.logNotice(notice)
		}
	}
	r.noticed = noticed
}

// await waits for a read to end. The read is on the provider's context, so a
// caller who gives up fails nobody else.
func (r *reader) await(ctx context.Context, wanted ticket, patience time.Duration) (*snapshot, error) {
	return r.awaitThat(ctx, patience, func(s *snapshot) bool { return s.reads >= wanted })
}

// awaitThat waits for what a read will bring about. With patience above zero, a
// read that outlasts it is a known outage from then on, so nobody else waits.
func (r *reader) awaitThat(ctx context.Context, patience time.Duration, done func(*snapshot) bool) (*snapshot, error) {
	now := r.state.config.clock.Now
	began := now()
	s, err := r.state.await(ctx, patience, done)
	if err == nil || s.closed {
		return s, err
	}
	err = r.store.failed("read", err)
	if ended := now(); errors.Is(err, wait.ErrWaitedEnough) && !ended.PausedSince(began, patience) {
		s = r.state.update(func(_ *ledger.Ledger, h *health) {
			if !done(r.state.load()) {
				h.stall, h.tried, h.stalls = err, ended, h.stalls+1
			}
		})
	}
	return s, err
}

// current returns a snapshot for the present time, without waiting.
func (r *reader) current() *snapshot {
	s, now := r.state.load(), r.state.config.clock.Now()
	if s.holdsAt(now.Wall, now.Monotonic) || s.closed {
		return s
	}
	// The timers see neither a suspension nor an injected clock. A key's date
	// comes for a whole fleet at once, so on a quota that alone is no reason.
	if pace := r.state.pace; !pace.rationed || now.Sub(s.tried) >= pace.interval {
		r.requests.next()
	}
	return r.state.reselect()
}

// fresh returns a snapshot that a call may be answered from. It is on the warm path.
func (r *reader) fresh() *snapshot {
	if s := r.state.load(); s.holdsAt(r.state.config.clock.Both()) {
		return s
	}
	return r.catchUp()
}

// catchUp tries the store first if the process has not been running. It takes no
// context, because a caller in a hurry must not be let past a revocation.
func (r *reader) catchUp() *snapshot {
	for range maxPauses {
		s, now := r.state.load(), r.state.config.clock.Now()
		if !r.state.isStale(s, now) {
			break
		}
		wanted := r.requests.next()
		if read := r.running.Load(); now.PausedSince(read.began, r.state.config.driverTimeout) {
			read.cancel() // its connection is probably gone, and its timer may have stood still
		}
		// A host that is paused again before any read can end would never catch up.
		patience := max(min(thawPatience<<min(max(s.stalls-2, 0), 10), r.state.config.driverTimeout), thawPatience)
		_, _ = r.awaitThat(context.Background(), patience, func(later *snapshot) bool { // the outcome is in the state
			return later.reads >= wanted || later.tried != s.tried && !r.state.isStale(later, now)
		})
	}
	return r.current()
}
