package core

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
)

const (
	// The longest that a caller waits for the store to show an unknown key.
	lookupPatience = 5 * time.Second
	// The answer for an id stands for this many periods of the ration.
	answerLife = 10
)

// lookups are the reads that callers cause. Anyone can invent a key id, so they
// are rationed.
type lookups struct {
	reader *reader

	mu     sync.Mutex
	fullAt time.Time // a token bucket, kept as the time at which it is full
	last   ticket
	paid   bool // the last read cost a token, which has not been given back
	// The ids that were asked about last, so that the many requests of a browser
	// with one stale cookie cost one read.
	recent [64]question
	oldest int
}

type question struct {
	id      guid.GUID
	read    ticket
	expires time.Time
}

// ration returns a read to wait for, or false if the caller should be answered
// from the ring as it is.
func (l *lookups) ration(s *snapshot) (ticket, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.take(s)
}

func (l *lookups) take(s *snapshot) (ticket, bool) {
	pace, now := l.reader.state.pace, time.Now()
	if !l.reader.requests.hasBegun(l.last) {
		return l.last, s.storeErr() == nil // if the store is not answering, one caller waiting is enough
	}
	if now.Before(s.quietUntil) || l.fullAt.Sub(now) > time.Duration(pace.lookupBurst-1)*pace.lookupPeriod {
		return 0, false
	}
	if l.fullAt.Before(now) {
		l.fullAt = now
	}
	l.fullAt, l.last, l.paid = l.fullAt.Add(pace.lookupPeriod), l.reader.requests.next(), true
	return l.last, true
}

// refund makes a read free when it turned out to be needed.
func (l *lookups) refund(read ticket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.paid && l.last == read {
		l.fullAt, l.paid = l.fullAt.Add(-l.reader.state.pace.lookupPeriod), false
	}
}

// readFor is like ration, for one id. A key is stored before any payload is made
// under it, so any read that began after the id was first seen will do.
func (l *lookups) readFor(id guid.GUID, s *snapshot) (ticket, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if i := slices.IndexFunc(l.recent[:], func(q question) bool { return q.id == id && now.Before(q.expires) }); i >= 0 {
		switch read := l.recent[i].read; {
		case read <= s.wholeReads:
			return 0, false
		case read > s.reads:
			return read, s.storeErr() == nil
		}
		l.recent[i] = question{} // that read failed
	}
	read, granted := l.take(s)
	if granted {
		l.recent[l.oldest] = question{id, read, now.Add(answerLife * l.reader.state.pace.lookupPeriod)}
		l.oldest = (l.oldest + 1) % len(l.recent)
	}
	return read, granted
}

// find looks for a key that a snapshot lacks, which another instance may have
// just stored. Without an error, the state now has it.
func (l *lookups) find(ctx context.Context, id guid.GUID, s *snapshot) error {
	if s.closed {
		return ErrClosed
	}
	var waitErr error
	read, asked := l.readFor(id, s)
	if asked {
		s, waitErr = l.reader.await(ctx, read, lookupPatience)
	} else {
		s = l.reader.state.load()
		waitErr = s.stall
	}
	switch {
	case s.closed:
		return ErrClosed
	case s.ByID[id] != nil:
		l.refund(read)
		return nil
	}
	return &KeyNotFoundError{
		ID: KeyID(id), Store: l.reader.store.name, Keys: len(s.ByID),
		LastRefresh: s.lastRefresh, RefreshErr: cmp.Or(s.readErr, waitErr), notAsked: !asked,
	}
}
