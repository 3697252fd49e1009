package ledger

import (
	"context"
	"slices"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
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

	// Wanted means that a call has needed the key while it was not open.
	Wanted bool
}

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
	secret := &Secret{Materials: earlier.Materials, Stored: stored, Wanted: earlier.Wanted}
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
func (l *Ledger) Settle(stored *keyxml.Key, material *payload.Key, err error) {
	if slot, known := l.slots[stored.ID]; known && l.secrets[slot].Stored == stored && l.secrets[slot].Opened == nil {
		l.setSecret(slot, l.secrets[slot].after(material, err))
	}
}

// Want records that a call needs a key that is not open.
func (l *Ledger) Want(key *Key) {
	wanted := *l.secrets[key.slot]
	wanted.Wanted = true
	l.secrets[key.slot] = &wanted
}
