package core

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/guid"
	"github.com/dataprotection/dataprotection/internal/keyring"
)

// A ringKey is a key as a provider holds it.
type ringKey struct {
	*keyring.Key
	secret *secret
	lost   bool // the store no longer has it, so it only unprotects
}

type keyIndex struct {
	keys          map[guid.GUID]*ringKey
	all           keyring.Keys
	stored        keyring.Keys
	revokedBefore time.Time
}

// health is what the last load left to be said.
type health struct {
	read        error // the store could not be read whole
	roll        error // a key is needed, and could not be had
	stall       error // the running load is overdue
	lost        int
	lastRefresh time.Time
}

func (h health) failing() bool { return h.read != nil || h.roll != nil || h.stall != nil }

// A snapshot is the ring at one moment. It is immutable.
type snapshot struct {
	keyIndex
	health health
	closed bool

	// preferred is the key that the rules pick. serving is the key that
	// protects: preferred once it is open, or standby during an outage.
	// standby is the last key that served, while it is stored and unrevoked.
	preferred, serving, standby *ringKey
	// The choice holds from one time until the other.
	from, until time.Time
}

func (s *snapshot) holdsAt(now time.Time) bool { return now.Before(s.until) && !now.Before(s.from) }

// reselect chooses the keys again, for the present time.
func (p *Provider) reselect() *snapshot { return p.update(func() {}) }

// update makes a change under the lock, and publishes the result.
func (p *Provider) update(change func()) *snapshot {
	p.mu.Lock()
	defer p.mu.Unlock()
	old := p.ring.Load()
	if p.shutDown {
		return old
	}
	change()

	s := &snapshot{keyIndex: old.keyIndex, health: p.health}
	if p.memory.changed {
		s.keyIndex = *p.memory.index()
		p.startUnwrapping(s)
	}
	s.from = p.backend.now()
	s.until = s.stored.NextChange(s.from, s.from.Add(p.backend.refreshInterval))
	s.choose(old, p.backend.noGeneration)
	if p.backend.unprotectOnly {
		s.serving, s.standby = nil, nil
	}
	p.ring.Store(s)
	return s
}

func (s *snapshot) choose(old *snapshot, useFallback bool) {
	preferred := s.stored.Default(s.from)
	if preferred == nil && useFallback {
		preferred = s.stored.Fallback(s.from)
	}
	if preferred != nil {
		s.preferred = s.keys[preferred.ID]
	}
	if old.standby != nil {
		if key := s.keys[old.standby.ID]; !key.Revoked && !key.lost && key.secret.opened.Load() != nil {
			s.standby = key
		}
	}

	if s.preferred == nil {
		// Once the standby serves, it goes on until the new key is there.
		if s.health.failing() || old.preferred == nil && old.serving != nil {
			s.serving = s.standby
		}
		return
	}
	// In this order: a secret is marked open before its failure is cleared.
	failure := s.preferred.secret.failure()
	switch {
	case s.preferred.secret.opened.Load() != nil:
		s.serving, s.standby = s.preferred, s.preferred
	case failure == nil || isOutage(failure):
		s.serving = s.standby
	}
}
