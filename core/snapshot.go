package core

import (
	"cmp"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// health is what the reader and the roller last had to say.
type health struct {
	reads     sequence // the last read that ended
	readEnded clock.Moment
	readErr   error

	wholeReads sequence     // the last that succeeded
	refreshed  clock.Moment // when that began
	version    Version      // and what the store was at

	// tried is when the store last showed the ring, or failed to. A process that
	// keeps running has tried it again within freshFor.
	tried    clock.Moment
	freshFor time.Duration

	stall  error // a caller has given up waiting for the running read
	stalls int   // in a row, with no read getting to its end between them

	rolls       sequence // the roller's last turn
	rollErr     error    // something must be written, and could not be
	rollOverdue bool     // a caller has given up waiting for it
}

// storeErr is why the ring may be out of date, if an outage is known.
func (h *health) storeErr() error { return cmp.Or(h.readErr, h.stall) }

func (h *health) trouble() error { return cmp.Or(h.readErr, h.rollErr, h.stall) }

// A snapshot is a provider's state at one moment. It is immutable.
type snapshot struct {
	ledger.View
	health
	closed     bool
	superseded chan struct{} // closed when there is a newer one

	// preferred is the key that the rules pick. serving is the key that
	// protects: preferred once it is open, or lastGood during an outage.
	// lastGood is the last key that served, while it is stored and unrevoked.
	preferred, serving, lastGood *ledger.Key
	preferredID                  guid.GUID // or zero

	// The choice holds, and the ring is fresh enough, from one wall time until
	// the other, and until a monotonic deadline.
	from, until, deadline time.Time
}

func (s *snapshot) holdsAt(wall, monotonic time.Time) bool {
	return wall.Before(s.until) && !wall.Before(s.from) && monotonic.Before(s.deadline)
}

// isStale reports whether the process must have been paused, or its clock moved,
// since the store was last tried.
func (s *snapshot) isStale(now clock.Moment) bool { return !s.closed && now.Sub(s.tried) > s.freshFor }

// isRecent reports whether the ring was read just now, as it must be before a write.
func (s *snapshot) isRecent(now clock.Moment) bool {
	return now.Sub(s.readEnded) <= shortWait && !s.isStale(now)
}

func (s *snapshot) hasKey() bool { return s.preferred != nil || s.lastGood != nil }

// mayBeNeeded is false for an old key that no payload has asked for lately. A ring
// may keep such keys long after their certificate is gone.
func (s *snapshot) mayBeNeeded(key *ledger.Key, now clock.Moment) bool {
	return !key.Revoked && key.Expiration.After(now.Wall) || now.Sub(s.Secret(key).WantedAt) < longWait
}

// isUrgent reports whether a call may be waiting for a key to be opened.
func (s *snapshot) isUrgent(stored *keyxml.Key) bool {
	key := s.ByID[stored.ID]
	return key != nil && (key == s.preferred || s.Secret(key).WasWanted())
}

// material is what the serving key protects with.
func (s *snapshot) material() *payload.Key { return s.Secret(s.serving).Materials[0] }

func (s *snapshot) choose(old *snapshot, useFallback bool) {
	if old.lastGood != nil {
		if key := s.ByID[old.lastGood.ID]; !key.Revoked && !key.Lost {
			s.lastGood = key
		}
	}
	if s.preferred = s.Preferred(s.from, useFallback); s.preferred == nil {
		// Once the last good key serves, it goes on until the new key is there.
		if s.trouble() != nil || s.rollOverdue || old.preferred == nil && old.serving != nil {
			s.serving = s.lastGood
		}
		return
	}
	s.preferredID = s.preferred.ID
	switch secret := s.Secret(s.preferred); {
	case secret.IsOpen():
		s.serving, s.lastGood = s.preferred, s.preferred
	case secret.Untried() || isUnanswered(secret.Err):
		s.serving = s.lastGood
	}
}
