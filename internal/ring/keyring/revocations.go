package keyring

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// Revocations is the combined effect of revocation elements. The zero value
// revokes nothing.
type Revocations struct {
	// Before is the latest date of a revocation of all keys.
	Before time.Time
	ids    map[guid.GUID]bool
}

// Add includes one more revocation.
func (r *Revocations) Add(revocation keyxml.Revocation) {
	switch {
	case !revocation.All && r.ids == nil:
		r.ids = map[guid.GUID]bool{revocation.ID: true}
	case !revocation.All:
		r.ids[revocation.ID] = true
	case revocation.Before.After(r.Before):
		r.Before = revocation.Before
	}
}

// Revokes reports whether the key is revoked.
func (r *Revocations) Revokes(key *keyxml.Key) bool {
	return r.ids[key.ID] || key.Created.Before(r.Before)
}
