package core

import (
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// Without these, a verb such as %d would print a value's fields, and so reach its secrets.

// String returns the name alone, so that printing an Element shows no secret.
func (e Element) String() string { return e.Name }

// GoString is like String, for the %#v verb.
func (e Element) GoString() string { return "core.Element{" + e.Name + "}" }

// Format shows the name alone, whatever the verb.
func (e Element) Format(out fmt.State, verb rune) {
	if verb == 'v' && out.Flag('#') {
		e.Name = e.GoString()
	}
	redact.Format(out, verb, e.Name)
}

// LogValue gives slog the name alone. The JSON of an Element stays whole, since
// a driver may store it, so a JSON log still shows one that is inside a slice
// or a struct.
func (e Element) LogValue() slog.Value { return slog.StringValue(e.Name) }

// Format shows nothing of the keys.
func (p *Protector) Format(out fmt.State, verb rune) { redact.Format(out, verb, "core.Protector") }

// Format shows nothing of the keys.
func (p *TimeLimitedProtector) Format(out fmt.State, verb rune) {
	redact.Format(out, verb, "core.TimeLimitedProtector")
}

// Format names the store, and shows nothing of the keys.
func (m *KeyManager) Format(out fmt.State, verb rune) {
	redact.Format(out, verb, "key manager on "+m.store.name)
}
