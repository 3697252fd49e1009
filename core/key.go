package core

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A Key describes one key of a ring. It holds no secret.
type Key struct {
	ID         KeyID
	Created    time.Time
	Activation time.Time
	Expiration time.Time
	Stage      Stage
	// Default marks the key that new payloads are protected with.
	Default bool
	// Suite is empty for a key of an unknown type.
	Suite Suite
	// AtRest says, for people, what the key is encrypted with in the store:
	// a certificate's thumbprint, say. It is empty for a plaintext key.
	AtRest string
}

// A Stage is where a key is in its life. All but revoked keys unprotect.
type Stage string

// The stages of a key.
const (
	StageCreated Stage = "created" // stored, and not yet active
	StageActive  Stage = "active"
	StageExpired Stage = "expired"
	StageRevoked Stage = "revoked"
)

func describeKey(key *keyring.Key, isDefault bool, now time.Time) Key {
	described := Key{
		ID:         KeyID(key.ID),
		Created:    key.Created,
		Activation: key.Activation,
		Expiration: key.Expiration,
		Default:    isDefault,
		AtRest:     key.AtRest(),
	}
	if suite, err := key.Suite(); err == nil {
		described.Suite = Suite(suite.String())
	}
	switch {
	case key.Revoked:
		described.Stage = StageRevoked
	case !key.Expiration.After(now):
		described.Stage = StageExpired
	case key.Activation.After(now) && !isDefault:
		described.Stage = StageCreated
	default:
		described.Stage = StageActive
	}
	return described
}
