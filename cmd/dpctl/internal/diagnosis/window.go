package diagnosis

import (
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// Window returns the span in which a payload under a key was made, if the key
// was the default then. A payload holds no date of its own.
func Window(key core.Key, now time.Time) (from, to time.Time) {
	from, to = key.Activation.Add(-keyring.ClockSkew), key.Expiration
	if to.After(now) {
		to = now
	}
	// A key that has not been the default yet can only have served as a fallback.
	if from.Before(key.Created) || from.After(now) {
		from = key.Created
	}
	if to.Before(from) {
		to = now
	}
	if to.Before(from) {
		to = from
	}
	return from, to
}
