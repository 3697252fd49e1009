package core

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// Every time and count that a provider works by, shortest first. Two more come
// from the options: the refresh interval, and the time limit of a driver's call.
const (
	// The first wait after a failure. It doubles, up to slowestRetry.
	firstRetry = 250 * time.Millisecond
	// How long a call waits for the store when it could also be answered without.
	// It is also how long a read stays recent enough to write after, the gap between
	// reads for unknown keys, and the longest that one decryption holds up another.
	shortWait = time.Second
	// How long a call waits for a read when it would otherwise fail. It is half the
	// default time limit, so that a store that hangs is known to be down sooner.
	lookupWait = 5 * time.Second
	// How long an outage can outlast its cause.
	slowestRetry = 15 * time.Second
	// How far the listings of a store with a quota may lag behind its writes.
	listingLag = 20 * time.Second
	// The refresh interval, unless the options or the store ask for another. A store
	// is given as long to show an element that it has accepted. It is also the slowest
	// retry on a quota while there is no key.
	defaultInterval = time.Minute
	// How late a write that failed may still land. It is also the gap between reads
	// under a flood on a quota, where 1,000 instances then make 6 reads a second.
	lateWrite = 3*time.Minute - 5*time.Second
	// The slowest retry of a key that a decryptor refused, how long a key counts as
	// wanted after a call has asked for it, and how long Open waits out throttling.
	longWait = 5 * time.Minute
	// The slowest retry of what no call needs yet: an expired key, or a successor
	// whose write has an unknown outcome. On a quota, an unknown id is remembered as long.
	idleWait = time.Hour

	// How often one thing is done again at once, as after a pause.
	maxTries = 5
)

// timings are those that depend on the options and the store.
type timings struct {
	interval, timeout time.Duration
	quota             bool // the store has one, which a whole fleet shares
	salt              uint64
}

func newTimings(c *config, storeInterval time.Duration) timings {
	salt := guid.New() // which is random
	t := timings{
		interval: max(defaultInterval, min(storeInterval, day)),
		timeout:  min(c.driverTimeout, 365*day), // so that sums cannot overflow
		quota:    storeInterval > 0,
		salt:     binary.BigEndian.Uint64(salt[:]),
	}
	if c.refreshInterval != nil {
		t.interval = *c.refreshInterval
	}
	return t
}

// longestWait bounds a wait for a driver's call that is tried again after each
// pause. An injected clock can make every call seem to overlap one.
func (t timings) longestWait() time.Duration { return maxTries*t.timeout + lookupWait }

// jitter takes up to a tenth off, so that a fleet drifts apart. It does not
// depend on the order in which goroutines ask, so a simulation can be repeated.
func (t timings) jitter(d time.Duration) time.Duration {
	random := rand.NewPCG(t.salt, uint64(time.Now().UnixNano())).Uint64()
	return d - time.Duration(random%uint64(d/10+1))
}

// storeBackoff spares a quota, but waits for minutes only while there is a key to work with.
func (t timings) storeBackoff(s *snapshot) wait.Backoff {
	first, limit := firstRetry, slowestRetry
	if t.quota && s.hasKey() {
		first, limit = max(first, t.interval/60), max(limit, t.interval/2)
	} else if t.quota {
		limit = defaultInterval
	}
	return wait.Backoff{First: first, Limit: min(limit, t.interval)}
}

// retries says when something that failed is next tried.
type retries struct {
	timings
	failures int
	due      time.Time // zero unless the last try failed
}

func (r *retries) isDue() bool { return !time.Now().Before(r.due) }

// record takes the outcome of a try. Only one that was due lengthens the wait,
// so neither callers nor pauses can.
func (r *retries) record(err error, backoff wait.Backoff) {
	delay := r.jitter(backoff.Exactly(r.failures))
	switch {
	case err == nil:
		r.failures, r.due = 0, time.Time{}
		return
	case wasPaused(err):
		delay = firstRetry
	case r.isDue():
		r.failures++
	default:
		delay = min(delay, time.Until(r.due))
	}
	r.due = time.Now().Add(max(delay, min(contract.RetryAfter(err), r.interval)))
}

// wasPaused reports whether a failure overlapped a pause of the process. Such a
// failure is no evidence against the driver: it raises no alarm, and is no try.
func wasPaused(err error) bool { return errors.Is(err, drivercall.ErrPaused) }
