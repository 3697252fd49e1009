package ledger

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A Key is a key as a provider holds it.
type Key struct {
	*keyring.Key
	// Lost means that the store no longer has it, so it only unprotects.
	Lost bool
	// Garbled means that it is lost, though its id is still on an element that
	// readers skip. A copy beside that would fail the ring in .NET.
	Garbled bool
	// Redated means that it is revoked here alone, because the store has since
	// given it a creation date that escapes a revocation of all keys.
	Redated bool

	slot int
}

// An Index is the keys. Views share it for as long as no key changes.
type Index struct {
	ByID        map[guid.GUID]*Key
	All, Stored keyring.Keys
	// RevokedBefore is the latest date of a revocation of all keys.
	RevokedBefore time.Time
}

// A View is a ledger at one moment. It is immutable.
type View struct {
	*Index
	// Lost is what the last whole read lacked, revocations first.
	Lost []*keyxml.Element

	secrets []*Secret
}

// Secret takes a key of this view or of an earlier one.
func (v *View) Secret(key *Key) *Secret { return v.secrets[key.slot] }

// Preferred returns the key that the rules pick at now, open or not, or nil.
// The fallback is for a provider that may make no key.
func (v *View) Preferred(now time.Time, useFallback bool) *Key {
	preferred := v.Stored.Default(now)
	if preferred == nil && useFallback {
		preferred = v.Stored.Fallback(now)
	}
	if preferred == nil {
		return nil
	}
	return v.ByID[preferred.ID]
}
