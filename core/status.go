package core

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/ticks"
)

// Status is the state of a provider, for health checks and metrics.
type Status struct {
	// Store names the store, without its secrets.
	Store string
	// Keys counts all keys, revoked ones included. UnusableKeys counts the
	// unrevoked ones that could not be opened.
	Keys, UnusableKeys int
	// LostElements counts keys and revocations that the store no longer holds.
	LostElements int

	// DefaultKey is the key that protects, or nil if none can. It is nil for a
	// provider that only unprotects.
	DefaultKey *Key
	// TimeToExpiry is what DefaultKey has left. It is negative once expired.
	TimeToExpiry time.Duration
	// NextKey is the stored key that will take over, or nil if there is none yet.
	NextKey *Key

	// LastRefresh is when the store was last read whole, and RingAge how long
	// ago that is. A revocation made since then may not have been seen.
	LastRefresh time.Time
	RingAge     time.Duration

	// Err is the alarm: what is wrong now, or nil. A provider with an alarm
	// usually still serves, and clears it unaided when the cause has passed.
	Err error
}

// Status does no I/O.
func (p *Provider) Status() Status {
	s, now := p.current(), p.backend.now()
	status := Status{
		Store:        p.backend.storeName,
		Keys:         len(s.keys),
		LostElements: s.health.lost,
		LastRefresh:  s.health.lastRefresh,
		Err:          p.alarm(s),
	}
	if s.closed {
		return status
	}
	status.RingAge = now.Sub(s.health.lastRefresh)
	for _, key := range s.keys {
		if !key.Revoked && key.secret.failure() != nil {
			status.UnusableKeys++
		}
	}
	if s.serving != nil {
		status.DefaultKey = new(describeKey(s.serving.Key, true, now))
		status.TimeToExpiry = s.serving.Expiration.Sub(now)
	}
	if next := s.stored.Next(now); next != nil {
		status.NextKey = new(describeKey(next, false, now))
	}
	return status
}

func (p *Provider) alarm(s *snapshot) error {
	if s.closed {
		return ErrClosed
	}
	errs := []error{cmp.Or(s.health.read, s.health.stall), s.health.roll}
	if s.health.lost > 0 {
		errs = append(errs, fmt.Errorf("%w: %s no longer holds %d of the keys and revocations that this instance has read",
			ErrElementsLost, p.backend.storeName, s.health.lost))
	}
	if s.preferred != nil && !p.backend.unprotectOnly {
		if failure := s.preferred.secret.failure(); failure != nil {
			errs = append(errs, adviseOnDefaultKey(unusableKeyError(s.preferred, failure)))
		}
	}
	if s.serving != nil && !s.serving.Expiration.After(s.from) {
		errs = append(errs, fmt.Errorf("still protecting with the key %s, which expired at %s",
			s.serving.ID, ticks.Format(s.serving.Expiration)))
	}
	return errors.Join(errs...)
}

// An alarmLog logs an alarm when it changes, not at each retry.
type alarmLog struct {
	mu   sync.Mutex
	last string
}

func (p *Provider) reportAlarms() {
	p.alarms.mu.Lock()
	defer p.alarms.mu.Unlock()
	if p.ctx.Err() != nil {
		return
	}
	b := p.backend
	switch err := p.alarm(p.ring.Load()); {
	case err == nil && p.alarms.last != "":
		p.alarms.last = ""
		b.logger.Info("dataprotection: the key ring is healthy again", "store", b.storeName)
	case err != nil && err.Error() != p.alarms.last:
		p.alarms.last = err.Error()
		b.logger.Error("dataprotection: the key ring needs attention", "store", b.storeName, "error", err)
	}
}
