// Package ledger is a provider's memory: every key and revocation that it has
// read, and every secret that it has opened. It forgets none, whatever happens
// to the store. It has no I/O, goroutine or lock, and reads no clock.
package ledger

import (
	"errors"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A Ledger is ready at its zero value.
type Ledger struct {
	// Authenticated makes a key unusable unless it can be authenticated.
	Authenticated bool

	keys    []record // in the order in which they were first read
	secrets []*Secret
	slots   map[guid.GUID]int // into both

	revocations     []*keyxml.Element
	revocationsSeen map[keyxml.Revocation]bool
	revoked         keyring.Revocations

	lost []*keyxml.Element

	expected         *keyxml.Key
	expectedMaterial *payload.Key

	index *Index // nil once it is out of date
}

type record struct {
	element *keyxml.Element // as the store last had it
	// original is the last element that is known to hold the first material.
	original      *keyxml.Element
	created       time.Time // the earliest that it ever claimed
	lost, garbled bool
}

// Revoke applies a revocation that has been stored, and may not have been read.
func (l *Ledger) Revoke(revocation keyxml.Revocation) {
	l.revoked.Add(revocation)
	l.index = nil
}

// AbsorbRevocations takes all that may be taken from a read that failed.
func (l *Ledger) AbsorbRevocations(ring *keyring.Ring) {
	if l.slots == nil { // this is the first read
		l.slots, l.revocationsSeen = map[guid.GUID]int{}, map[keyxml.Revocation]bool{}
	}
	for _, entry := range ring.Entries {
		if entry.Revocation != nil && !l.revocationsSeen[*entry.Revocation] {
			l.revocationsSeen[*entry.Revocation] = true
			l.revocations = append(l.revocations, entry.Element)
			l.Revoke(*entry.Revocation)
		}
	}
}

// Absorb takes in a whole read.
func (l *Ledger) Absorb(ring *keyring.Ring) {
	l.AbsorbRevocations(ring)
	revocations, keys, skipped := map[keyxml.Revocation]bool{}, make(map[guid.GUID]bool, len(ring.Keys)), map[guid.GUID]bool{}
	for _, entry := range ring.Entries {
		switch {
		case entry.Revocation != nil:
			revocations[*entry.Revocation] = true
		case entry.Key != nil:
			keys[entry.Key.ID] = true
			l.absorbKey(entry.Element)
		case entry.Skipped != nil:
			if id, err := guid.Parse(entry.Root().Attr("id")); err == nil {
				skipped[id] = true
			}
		}
	}

	l.lost = slices.DeleteFunc(slices.Clone(l.revocations), func(e *keyxml.Element) bool { return revocations[*e.Revocation] })
	for i := range l.keys {
		key := &l.keys[i]
		id := key.element.Key.ID
		if lost, garbled := !keys[id], !keys[id] && skipped[id]; lost != key.lost || garbled != key.garbled {
			key.lost, key.garbled, l.index = lost, garbled, nil
		}
		// A planted key is no loss, and written back it would be accepted by .NET.
		planted := !l.secrets[i].IsOpen() && errors.Is(l.secrets[i].Err, keyxml.ErrUnauthenticated)
		if key.lost && (!planted || l.revoked.Revokes(key.original.Key)) {
			l.lost = append(l.lost, key.original)
		}
	}
}

func (l *Ledger) absorbKey(element *keyxml.Element) {
	stored := element.Key
	slot, known := l.slots[stored.ID]
	if !known {
		slot = len(l.keys)
		l.slots[stored.ID] = slot
		l.keys, l.secrets = append(l.keys, record{created: stored.Created}), append(l.secrets, &Secret{})
	} else if l.keys[slot].element.Key.Equal(stored) {
		return
	}

	key := &l.keys[slot]
	if key.element = element; stored.Created.Before(key.created) {
		key.created = stored.Created
	}
	l.index = nil
	secret := l.secrets[slot]
	if !known || secret.Stored.Descriptor != stored.Descriptor {
		secret = l.secretOf(stored, secret)
	}
	l.setSecret(slot, secret)
}

// Expect spares a key that was made here from being decrypted when it is read.
func (l *Ledger) Expect(key *keyxml.Key, material *payload.Key) {
	l.expected, l.expectedMaterial = key, material
}

// View returns what the ledger holds now. Later changes do not show in it.
func (l *Ledger) View() View {
	if l.index == nil {
		l.index = l.buildIndex()
	}
	return View{Index: l.index, Lost: l.lost, secrets: slices.Clone(l.secrets)}
}

func (l *Ledger) buildIndex() *Index {
	stored := make([]*keyxml.Key, len(l.keys))
	for i, key := range l.keys {
		stored[i] = key.element.Key
	}
	index := &Index{ByID: make(map[guid.GUID]*Key, len(stored)), All: keyring.Rank(stored, l.revoked), RevokedBefore: l.revoked.Before}
	for _, ranked := range index.All {
		slot := l.slots[ranked.ID]
		key := &Key{Key: ranked, Lost: l.keys[slot].lost, Garbled: l.keys[slot].garbled, slot: slot}
		if !key.Revoked && l.keys[slot].created.Before(l.revoked.Before) {
			key.Revoked, key.Redated = true, true
		}
		index.ByID[key.ID] = key
		if !key.Lost {
			index.Stored = append(index.Stored, ranked)
		}
	}
	return index
}
