package core

import (
	"maps"
	"slices"

	"github.com/dataprotection/dataprotection/internal/guid"
	"github.com/dataprotection/dataprotection/internal/keyring"
	"github.com/dataprotection/dataprotection/internal/keyxml"
)

// memory is every key and revocation that a provider has read. It forgets
// none, whatever happens to the store.
type memory struct {
	keys        map[guid.GUID]rememberedKey
	revocations map[keyxml.Revocation]*keyxml.Element
	revoked     keyring.Revocations
	// lost is what the last whole read lacked, revocations first.
	lost    []*keyxml.Element
	drafted *draft
	changed bool // since the last snapshot
}

type rememberedKey struct {
	element *keyxml.Element
	secret  *secret
	lost    bool
}

func (m *memory) revoke(revocation keyxml.Revocation) {
	m.revoked.Add(revocation)
	m.changed = true
}

// addRevocations takes all that may be taken from a read that failed.
func (m *memory) addRevocations(ring *keyring.Ring) {
	for _, entry := range ring.Entries {
		if entry.Revocation == nil || m.revocations[*entry.Revocation] != nil {
			continue
		}
		if m.revocations == nil {
			m.revocations = map[keyxml.Revocation]*keyxml.Element{}
		}
		m.revocations[*entry.Revocation] = entry.Element
		m.revoke(*entry.Revocation)
	}
}

// absorb takes in a whole read.
func (m *memory) absorb(ring *keyring.Ring) {
	m.addRevocations(ring)
	if m.keys == nil {
		m.keys = make(map[guid.GUID]rememberedKey, len(ring.Keys))
	}

	lostRevocations := maps.Clone(m.revocations)
	present := make(map[guid.GUID]bool, len(ring.Keys))
	for _, entry := range ring.Entries {
		switch {
		case entry.Revocation != nil:
			delete(lostRevocations, *entry.Revocation)
		case entry.Key != nil:
			present[entry.Key.ID] = true
			m.addKey(entry.Element)
		}
	}

	m.lost = slices.Collect(maps.Values(lostRevocations))
	for id, key := range m.keys {
		if !present[id] {
			m.lost = append(m.lost, key.element)
			m.changed = m.changed || !key.lost
			key.lost = true
			m.keys[id] = key
		}
	}
}

func (m *memory) addKey(element *keyxml.Element) {
	key := element.Key
	known, ok := m.keys[key.ID]
	switch {
	case ok && !known.lost && known.element.Key.Equal(key):
		return
	case ok && known.element.Key.Descriptor == key.Descriptor:
	case m.drafted != nil && m.drafted.key.Equal(key):
		known.secret, m.drafted = settledSecret(m.drafted.opened, nil), nil
	default:
		if ok {
			known.secret.retired.Store(true)
		}
		known.secret = newSecret(key)
	}
	m.keys[key.ID] = rememberedKey{element: element, secret: known.secret}
	m.changed = true
}

// index builds the immutable part of a snapshot.
func (m *memory) index() *keyIndex {
	all := make([]*keyxml.Key, 0, len(m.keys))
	for _, key := range m.keys {
		all = append(all, key.element.Key)
	}
	index := &keyIndex{
		keys:          make(map[guid.GUID]*ringKey, len(all)),
		all:           keyring.Rank(all, m.revoked),
		revokedBefore: m.revoked.Before,
	}
	for _, key := range index.all {
		known := m.keys[key.ID]
		index.keys[key.ID] = &ringKey{key, known.secret, known.lost}
		if !known.lost {
			index.stored = append(index.stored, key)
		}
	}
	m.changed = false
	return index
}
