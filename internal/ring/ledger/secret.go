package ledger

import (
	"context"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/host/clock"
)

// A Secret is what has come of opening one key. It is immutable.
type Secret struct {
	// Materials is all that has ever been opened under this id, and the first
	// protects. There are more only if the store was altered, when instances
	// that started since protect with the others.
	Materials []*payload.Key

	// Stored is the form that the store last had. Opened is the one of Materials
	// that it holds, or else Err is why the last attempt failed.
	Stored *keyxml.Key
	Opened *payload.Key
	Err    error
	// Final means that no decryptor may be tried on Stored.
	Final bool

	// WantedAt is when a call last asked for the key to be opened.
	WantedAt clock.Moment
	// Dormant means that no call needed the key at the last attempt, so that the
	// next is far off, and Err may be long out of date.
	Dormant bool
}

// WasWanted reports whether a call has ever asked for the key to be opened.
func (s *Secret) WasWanted() bool { return !s.WantedAt.Monotonic.IsZero() }

// IsOpen reports whether the key can protect and unprotect.
func (s *Secret) IsOpen() bool { return len(s.Materials) > 0 }

// Untried reports whether the first attempt at the stored form is still to end.
func (s *Secret) Untried() bool { return s.Opened == nil && s.Err == nil }

// Altered reports whether the store has other material than was first opened.
func (s *Secret) Altered() bool { return s.Opened != nil && s.Opened != s.Materials[0] }

// after returns the secret with the outcome of an attempt.
func (s Secret) after(material *payload.Key, err error) *Secret {
	if s.Err = err; err != nil {
		return &s
	}
	if i := slices.IndexFunc(s.Materials, material.Equal); i >= 0 {
		s.Opened = s.Materials[i]
	} else {
		s.Opened, s.Materials = material, append(slices.Clip(s.Materials), material)
	}
	return &s
}

// secretOf starts on a form of a key that has not been seen before.
func (l *Ledger) secretOf(stored *keyxml.Key, earlier *Secret) *Secret {
	secret := &Secret{Materials: earlier.Materials, Stored: stored, WantedAt: earlier.WantedAt}
	_, unknownType := stored.Suite()
	switch {
	case l.Authenticated && stored.Unauthenticated() != nil:
		secret.Final = true
		return secret.after(nil, stored.Unauthenticated())
	case l.expected != nil && l.expected.Equal(stored):
		return secret.after(l.expectedMaterial, nil)
	case unknownType != nil || !stored.IsEncrypted():
		secret.Final = true
		return secret.after(stored.Open(context.Background(), nil))
	}
	return secret
}

func (l *Ledger) setSecret(slot int, secret *Secret) {
	l.secrets[slot] = secret
	if key := &l.keys[slot]; !secret.IsOpen() || secret.Opened == secret.Materials[0] {
		key.original = key.element
	}
}

// Settle records an attempt to open a Secret's stored form. One that the store
// has replaced meanwhile is ignored.
func (l *Ledger) Settle(stored *keyxml.Key, material *payload.Key, err error, dormant bool) {
	if slot, known := l.slots[stored.ID]; known && l.secrets[slot].Stored == stored && l.secrets[slot].Opened == nil {
		secret := l.secrets[slot].after(material, err)
		secret.Final = errors.Is(err, keyxml.ErrNoDecryptor)
		secret.Dormant = dormant && !secret.Final
		l.setSecret(slot, secret)
	}
}

// Want records that a call needs a key. One that was dormant is
// untried again.
func (l *Ledger) Want(key *Key, now clock.Moment) {
	wanted := *l.secrets[key.slot]
	if wanted.WantedAt = now; wanted.Dormant {
		wanted.Err, wanted.Dormant = nil, false
	}
	l.secrets[key.slot] = &wanted
}
