package rehearsal

import (
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

const makeKeyNow = "Start an application that may make keys, or run dpctl keys create --activation now."

// Schedule follows the default key from now on, and reports the first moment
// with none, if that is within the horizon. For a key that is cut short, as when a
// revoked key activates after it, the horizon is at least cutHorizon: its
// expiration date promises more, and .NET prepares no successor for it.
func Schedule(keys keyring.Keys, now time.Time, horizon, cutHorizon time.Duration) []Warning {
	current, at := keys.Default(now), now
	if current == nil {
		return []Warning{{codes.NoDefaultKey, "", "there is no key to protect with: " + whyNoDefault(keys, now), makeKeyNow}}
	}
	for next := current; next != nil; next = keys.Default(at) {
		current, at = next, keys.NextChange(at, next.Expiration)
	}
	if left := at.Sub(now); left > horizon && (left > cutHorizon || !current.Expiration.After(at)) {
		return nil
	}
	activation, _ := keys.Due(at) // later than at, if it has a revoked key to outrank
	return []Warning{{
		codes.NoSuccessor, current.ID.String(),
		fmt.Sprintf("no key follows %s: %s; a successor must activate at %s", current.ID, whyNoDefault(keys, at), ticks.Format(activation)),
		"Check that an application may write to the store, or run dpctl keys create with that time as the activation.",
	}}
}

func whyNoDefault(keys keyring.Keys, at time.Time) string {
	i := slices.IndexFunc(keys, func(key *keyring.Key) bool { return !key.Activation.After(at.Add(keyring.ClockSkew)) })
	switch {
	case i < 0:
		return "no key is active yet"
	case keys[i].Revoked:
		return fmt.Sprintf("the latest key, %s, is revoked", keys[i].ID)
	}
	return fmt.Sprintf("the latest key, %s, is valid only until %s", keys[i].ID, keys[i].Expiration.UTC().Format(time.RFC3339))
}
