// Package keyring puts stored elements together into a ring, and holds the
// rules that pick its default key and say when a new key is due. It does no
// I/O and opens no secret.
package keyring

import (
	"encoding/xml"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// Stored is core.Element, which this package cannot import.
type Stored = struct {
	Name string
	XML  []byte
}

// An Entry is an element that could be read, with its name in the store.
type Entry struct {
	Name string
	*keyxml.Element
}

// A Problem is something wrong with one element.
type Problem struct {
	Name string
	Kind ProblemKind
	Err  error
}

// ProblemKind is a stable name for a kind of Problem.
type ProblemKind string

// Damage fails a load. The other kinds are notices.
const (
	Unreadable      ProblemKind = codes.DamagedElement // damage
	ConflictingKeys ProblemKind = codes.ConflictingKey // damage
	DuplicateKey    ProblemKind = codes.DuplicateKey
	SkippedKey      ProblemKind = codes.SkippedKey
	LocalTime       ProblemKind = codes.DateWithoutOffset
	NestedRing      ProblemKind = codes.NestedRing
)

// A Ring is one read of a store.
type Ring struct {
	Entries     []Entry // in the store's order, copies and unknown elements too
	Keys        Keys
	Revocations Revocations
	Damage      []Problem // with any, only Revocations may be relied on
	Notices     []Problem
}

// Load reads elements. The cache may be nil.
func Load[E ~Stored](elements []E, cache *Cache) *Ring {
	if cache == nil {
		cache = &Cache{}
	}
	results := cache.parse(len(elements), func(i int) []byte { return Stored(elements[i]).XML })

	ring := &Ring{Entries: make([]Entry, 0, len(elements))}
	firstByID := make(map[guid.GUID]Entry, len(elements))
	for i, result := range results {
		stored := Stored(elements[i])
		stored.Name = NameOf(stored.Name, i)
		if result.err != nil {
			ring.Damage = append(ring.Damage, Problem{stored.Name, Unreadable, result.err})
		} else {
			ring.add(Entry{stored.Name, result.element}, firstByID)
		}
	}

	keys := make([]*keyxml.Key, 0, len(firstByID))
	for _, entry := range firstByID {
		keys = append(keys, entry.Key)
	}
	ring.Keys = Rank(keys, ring.Revocations)
	return ring
}

// NameOf calls an element that has no name by its place in the store.
func NameOf(name string, index int) string {
	if name == "" {
		return fmt.Sprintf("#%d", index+1)
	}
	return name
}

func (r *Ring) add(entry Entry, firstByID map[guid.GUID]Entry) {
	r.Entries = append(r.Entries, entry)
	notice := func(kind ProblemKind, format string, args ...any) {
		r.Notices = append(r.Notices, Problem{entry.Name, kind, fmt.Errorf(format, args...)})
	}
	if entry.LocalTime {
		notice(LocalTime, "it has a date with no offset, which each host reads in its own time zone")
	}
	switch {
	case entry.RootName == xml.Name{Local: "repository"}:
		notice(NestedRing, "it is a whole ring in the layout of Azure Blob, and the keys and revocations in it are ignored")
	case entry.HasNested:
		notice(NestedRing, "it has keys or revocations inside its <%.40s>, where they are ignored", entry.RootName.Local)
	}

	switch {
	case entry.Revocation != nil:
		r.Revocations.Add(*entry.Revocation)
	case entry.Skipped != nil:
		notice(SkippedKey, "this key is skipped, because %w", entry.Skipped)
	case entry.Key != nil:
		switch first, seen := firstByID[entry.Key.ID]; {
		case !seen:
			firstByID[entry.Key.ID] = entry
		case first.Key.Equal(entry.Key):
			notice(DuplicateKey, "it is a copy of key %s in %q; .NET refuses a ring with one id twice", entry.Key.ID, first.Name)
		default:
			r.Damage = append(r.Damage, Problem{entry.Name, ConflictingKeys,
				fmt.Errorf("it has the id %s, like %q, but other dates or another secret", entry.Key.ID, first.Name)})
		}
	}
}
