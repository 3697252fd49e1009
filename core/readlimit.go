package core

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
)

// More than a few unknown key ids within an hour are a flood.
const fewIDs, idsRemembered = 12, 64

// A readLimit is the rate limit on the reads that callers cause, since anyone
// can invent a key id. It is a token bucket, with a memory of the latest ids.
//
//	                     at once   then one in   an id is remembered for
//	no quota             5         1 s           10 s
//	a quota              2         20 s          an hour
//	a quota, flooded     2         3 minutes     an hour
//
// A remembered id costs at most two reads, so the middle rate cannot last.
type readLimit struct {
	reads               *requests
	burst               float64
	period, floodPeriod time.Duration
	memory              time.Duration

	mu     sync.Mutex
	used   float64 // tokens, at that time
	usedAt time.Time
	last   sequence   // the latest read that a token paid for
	recent []question // oldest first
}

// A question is an unknown key id, with when it was first seen, and the first
// read that began afterwards.
type question struct {
	id    guid.GUID
	since time.Time
	read  sequence
}

func newReadLimit(t timings, reads *requests) *readLimit {
	if t.quota {
		return &readLimit{reads: reads, burst: 2, period: listingLag, floodPeriod: t.jitter(lateWrite), memory: idleWait}
	}
	return &readLimit{reads: reads, burst: 5, period: shortWait, floodPeriod: shortWait, memory: 10 * shortWait}
}

// admit returns a read to wait for, or false if the caller should be answered
// from the ring as it is. The id is nil for a caller that needs any key.
func (l *readLimit) admit(id *guid.GUID, s *snapshot) (sequence, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	switch q := l.remember(id, now); {
	// A key is stored before any payload is made under it, so one whole read answers
	// the question. In case that listing lagged, the id is asked about once more.
	case q.read <= s.wholeReads && (now.Sub(q.since) < listingLag || s.refreshed.Monotonic.Sub(q.since) >= listingLag):
		return 0, false
	case q.read <= l.last && l.last > s.reads:
		return l.last, s.storeErr() == nil // if the store is not answering, one caller waiting is enough
	case errors.Is(s.readErr, ErrThrottled) || !l.take(now):
		return 0, false
	}
	l.last = l.reads.next(true)
	return l.last, true
}

func (l *readLimit) remember(id *guid.GUID, now time.Time) question {
	l.recent = slices.DeleteFunc(l.recent, func(q question) bool { return now.Sub(q.since) >= l.memory })
	q := question{since: now, read: l.reads.next(false)}
	if id == nil {
		return q
	}
	for _, earlier := range l.recent {
		if earlier.id == *id {
			return earlier
		}
	}
	q.id = *id
	l.recent = append(l.recent[max(len(l.recent)+1-idsRemembered, 0):], q)
	return q
}

func (l *readLimit) take(now time.Time) bool {
	period := l.period
	if len(l.recent) > fewIDs {
		period = l.floodPeriod
	}
	l.used, l.usedAt = max(l.used-now.Sub(l.usedAt).Seconds()/period.Seconds(), 0), now
	if l.used+1 > l.burst {
		return false
	}
	l.used++
	return true
}

// refund makes a read free, since it brought a new key.
func (l *readLimit) refund() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.used--
}
