package core

import (
	"context"
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// The reader decides when the store is read, and reads it on one goroutine, so
// that reads cannot overtake each other. It calls no other driver, so nothing
// else can delay a revocation.
type reader struct {
	timings
	clock     clock.Clock
	store     *store
	state     *state
	reads     *requests
	limit     *readLimit
	readEnded wait.Bell

	// These belong to whoever is reading.
	cache   keyring.Cache
	noticed map[string]bool
	retries retries
	due     time.Time
}

func (r *reader) run(ctx context.Context) {
	for {
		_ = wait.For(ctx, r.reads.wake, max(time.Until(r.due), 1)) // asked for, or due
		if ctx.Err() != nil {
			return
		}
		if r.read(ctx) == nil {
			r.readEnded.Ring()
		}
	}
}

// read reads the store once, and publishes the outcome, good or bad. It returns
// an error only if a pause left it with no outcome.
func (r *reader) read(ctx context.Context) error {
	var (
		before = r.state.load()
		// The read is late, by either clock, so the process has just been paused.
		resuming = before.reads > 0 && (r.clock.Now().Sub(before.tried) > r.interval || time.Since(r.due) > clock.Lateness)
		this     sequence
		began    clock.Moment
		seen     reading
		err      error
	)
	for range maxTries {
		this, _ = r.reads.begin()
		began = r.clock.Now()
		seen, err = r.store.read(ctx, &r.cache)
		// The connections that a process had before a pause are often dead after it,
		// and each fails at once.
		if !resuming || !errors.Is(err, ErrUnavailable) || errors.Is(err, ErrThrottled) || time.Since(began.Monotonic) > firstRetry {
			break
		}
	}
	r.retries.record(err, r.storeBackoff(before))
	if r.due = r.retries.due; wasPaused(err) {
		return err
	}
	if err == nil {
		r.due = began.Monotonic.Add(r.jitter(r.interval))
		r.logNewNotices(seen.Notices)
		if len(seen.Keys) > len(before.Stored) {
			r.limit.refund()
		}
	}

	ended := r.clock.Now()
	r.state.update(func(f *facts) {
		f.reads, f.readEnded, f.readErr, f.stall, f.stalls = this, ended, err, nil, 0
		// The next read begins within the interval, or as soon as a slower one has ended.
		f.freshFor = max(r.interval, min(ended.Sub(began), r.timeout)) + r.timeout
		if err != nil {
			f.AbsorbRevocations(seen.Ring)
			f.tried = ended
			return
		}
		f.Absorb(seen.Ring)
		// Date the ring from the start of the read. The process may have been paused
		// since, and a revocation stored meanwhile.
		f.wholeReads, f.version, f.tried, f.refreshed = this, seen.Version, began, began
	})
	return nil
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

// A reason is why a read is wanted before its time. The zero value is for the
// provider's own needs, and for Refresh.
type reason struct {
	afterPause bool       // the ring is too old to answer from
	byCaller   bool       // a call lacks a key, so the rate limit applies
	missing    *guid.GUID // that key, if a payload names it
}

var errRateLimited = errors.New("rate limited")

// fetch is the one way to have the store read. It waits for the next read, which
// callers share, and leaves its outcome in the snapshot. The read is on the
// provider's context, so a caller who gives up fails nobody else.
func (r *reader) fetch(ctx context.Context, why reason) (*snapshot, error) {
	s, asked := r.state.load(), r.clock.Now()
	wanted, limit := r.reads.next(!why.byCaller), time.Duration(0)
	switch {
	case why.byCaller:
		limit = lookupWait
		var admitted bool
		if wanted, admitted = r.limit.admit(why.missing, s); !admitted {
			return r.state.load(), errRateLimited
		}
	case why.afterPause:
		r.store.EndReadIfPaused()
		// A host that is paused again before any read can end would never catch up,
		// so from the fourth time in a row, calls wait longer.
		limit = wait.Backoff{First: shortWait, Limit: max(shortWait, r.timeout)}.Exactly(max(s.stalls-2, 0))
	}
	// After a pause any fresh ring will do, even from a read that is under way.
	s, err := r.state.await(ctx, limit, func(s *snapshot) bool {
		return s.reads >= wanted || why.afterPause && !s.isStale(r.clock.Now())
	})
	if err == nil || s.closed {
		return s, err
	}

	// A read that outlasts the wait is a known outage, so that nobody else waits.
	err = r.store.failed("read", err)
	if now := r.clock.Now(); errors.Is(err, wait.ErrWaitedEnough) && now.Sub(asked) <= limit+clock.Lateness {
		s = r.state.update(func(f *facts) {
			if f.reads == s.reads && f.stalls == s.stalls { // as when the wait ended
				f.stall, f.tried = err, now
				f.stalls++
			}
		})
	}
	return s, err
}

// current returns a snapshot for the present time, without waiting.
func (r *reader) current() *snapshot {
	s, now := r.state.load(), r.clock.Now()
	if s.holdsAt(now.Wall, now.Monotonic) || s.closed {
		return s
	}
	// The timers see neither a suspension nor an injected clock. A key's date
	// comes for a whole fleet at once, so on a quota that alone is no reason to read.
	r.reads.next(!r.quota || now.Sub(s.tried) >= r.interval)
	return r.state.publish()
}

// fresh returns a snapshot that a call may be answered from. It is on the warm path.
func (r *reader) fresh() *snapshot {
	if s := r.state.load(); s.holdsAt(r.clock.Both()) {
		return s
	}
	return r.catchUp()
}

// catchUp tries the store first if the process has not been running. It takes no
// context, because a caller in a hurry must not be let past a revocation.
func (r *reader) catchUp() *snapshot {
	for tries := 0; tries < maxTries && r.state.load().isStale(r.clock.Now()); tries++ {
		_, _ = r.fetch(context.Background(), reason{afterPause: true}) // the outcome is in the state
	}
	return r.current()
}
