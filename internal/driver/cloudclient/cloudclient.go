// Package cloudclient is what the drivers for AWS and for Azure share: their
// HTTP client, and the way that they print themselves. It imports neither SDK.
package cloudclient

import (
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Label is all that is ever printed of a driver that embeds it, so that
// neither credentials nor cached keys can be.
type Label string

// String returns the driver's name, which holds no secret.
func (l Label) String() string { return string(l) }

// Format is like String, for every verb.
func (l Label) Format(state fmt.State, verb rune) { redact.Format(state, verb, string(l)) }

// LogValue is like String, for slog.
func (l Label) LogValue() slog.Value { return slog.StringValue(string(l)) }
