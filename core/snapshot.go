package core

import (
	"cmp"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// health is what the reader and the roller last had to say.
type health struct {
	reads, wholeReads ticket       // of the last read that ended, and that succeeded
	version           Version      // of the store at that whole read
	lastRefresh       time.Time    // when it began
	tried             clock.Moment // when the store last showed the ring, or failed to
	readErr           error
	stall             error     // the running read is overdue
	stalls            int       // in a row, with no read getting to its end between them
	quietUntil        time.Time // the store asked to be left alone until then

	rolls       ticket
	rollErr     error // something must be written, and could not be
	rollOverdue bool  // a caller has given up waiting for it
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
	// protects: preferred once it is open, or standby during an outage.
	// standby is the last key that served, while it is stored and unrevoked.
	preferred, serving, standby *ledger.Key

	// The choice holds, and the ring is fresh enough, from one wall time until
	// the other, and until a monotonic deadline.
	from, until, deadline time.Time
}

func (s *snapshot) holdsAt(wall, monotonic time.Time) bool {
	return wall.Before(s.until) && !wall.Before(s.from) && monotonic.Before(s.deadline)
}

func (s *snapshot) prefersSameKey(other *snapshot) bool {
	return s.preferred == other.preferred || s.preferred != nil && other.preferred != nil && s.preferred.ID == other.preferred.ID
}

func (s *snapshot) choose(old *snapshot, useFallback bool) {
	if old.standby != nil {
		if key := s.ByID[old.standby.ID]; !key.Revoked && !key.Lost {
			s.standby = key
		}
	}
	if s.preferred = s.Preferred(s.from, useFallback); s.preferred == nil {
		// Once the standby serves, it goes on until the new key is there.
		if s.trouble() != nil || s.rollOverdue || old.preferred == nil && old.serving != nil {
			s.serving = s.standby
		}
		return
	}
	switch secret := s.Secret(s.preferred); {
	case secret.IsOpen():
		s.serving, s.standby = s.preferred, s.preferred
	case secret.Untried() || IsOutage(secret.Err):
		s.serving = s.standby
	}
}
