package core

import "time"

// Status is the state of a provider, for health checks and metrics.
type Status struct {
	// Store names the store, without its secrets.
	Store string
	// Keys counts all keys, revoked ones included. UnusableKeys counts the
	// unrevoked ones that could not be opened.
	Keys, UnusableKeys int
	// LostElements counts keys and revocations that the store no longer holds.
	LostElements int

	// UnprotectOnly means that the provider has [WithUnprotectOnly].
	UnprotectOnly bool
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

// Status does no I/O, and never waits.
func (p *Provider) Status() Status {
	s, moment := p.reader.current(), p.config.clock.Now()
	now := moment.Date()
	status := Status{Store: p.store.name, Keys: len(s.ByID), LostElements: len(s.Lost), Err: p.alarms.of(s, moment)}
	if status.UnprotectOnly = p.config.unprotectOnly; s.closed {
		return status
	}
	status.LastRefresh = s.refreshed.Date()
	status.RingAge = now.Sub(status.LastRefresh)
	for _, key := range s.ByID {
		if secret := s.Secret(key); !key.Revoked && !secret.IsOpen() && secret.Err != nil {
			status.UnusableKeys++
		}
	}
	if s.serving != nil {
		status.DefaultKey = new(describeKey(s.serving.Key, true, now))
		status.TimeToExpiry = s.serving.Expiration.Sub(now)
	}
	if next := s.Stored.Next(now); next != nil {
		status.NextKey = new(describeKey(next, false, now))
	}
	return status
}
