package cookie

import (
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// String names the scheme and the user, and nothing that may be secret.
func (t Ticket) String() string { return fmt.Sprintf("ticket of %q for %q", t.Scheme, t.Name()) }

// GoString is [Ticket.String].
func (t Ticket) GoString() string { return t.String() }

// Format prints [Ticket.String] for every verb.
func (t Ticket) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.String()) }

// LogValue is [Ticket.String], for slog.
func (t Ticket) LogValue() slog.Value { return slog.StringValue(t.String()) }

// String names the authentication type and the user, and nothing that may be
// secret.
func (i Identity) String() string {
	return fmt.Sprintf("identity of %q for %q", i.AuthenticationType, i.name())
}

// GoString is [Identity.String].
func (i Identity) GoString() string { return i.String() }

// Format prints [Identity.String] for every verb.
func (i Identity) Format(f fmt.State, verb rune) { redact.Format(f, verb, i.String()) }

// LogValue is [Identity.String], for slog.
func (i Identity) LogValue() slog.Value { return slog.StringValue(i.String()) }

// Format prints the claim's type alone, for every verb.
func (c Claim) Format(f fmt.State, verb rune) { redact.Format(f, verb, c.LogValue().String()) }

// LogValue gives the claim's type alone.
func (c Claim) LogValue() slog.Value { return slog.StringValue(fmt.Sprintf("claim of %q", c.Type)) }

// LogValue keeps slog from writing the ticket's JSON.
func (i Inspection) LogValue() slog.Value {
	return slog.GroupValue(slog.String("ticket", fmt.Sprint(i.Ticket)), slog.Any("refusal", i.Refusal))
}

// Format prints neither token, for any verb.
func (p TokenPair) Format(f fmt.State, verb rune) { redact.Format(f, verb, p.LogValue().String()) }

// LogValue gives neither token.
func (p TokenPair) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("bearer tokens that expire in %d s", p.ExpiresIn))
}

// Format prints the scheme alone, for every verb.
func (a Authenticator) Format(f fmt.State, verb rune) { redact.Format(f, verb, a.LogValue().String()) }

// LogValue gives the scheme alone.
func (a Authenticator) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("authenticator of %q", a.options.Scheme))
}
