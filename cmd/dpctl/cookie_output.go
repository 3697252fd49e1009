package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// ticketJSON is the output of cookie decode --json.
type ticketJSON struct {
	Scheme     string            `json:"scheme"`
	SignedIn   bool              `json:"signedIn"`
	Name       string            `json:"name"`
	Roles      []string          `json:"roles"`
	Issued     time.Time         `json:"issued,omitzero"`
	Expires    time.Time         `json:"expires,omitzero"`
	Identities []cookie.Identity `json:"identities"`
	Properties map[string]string `json:"properties"`
}

// describeTicket takes a ticket that was decoded, so no slice or map in it is nil.
func describeTicket(found cookie.Inspection) *ticketJSON {
	t := found.Ticket
	described := &ticketJSON{
		Scheme: t.Scheme, Name: t.Name(), Roles: append([]string{}, t.Roles()...),
		Identities: t.Identities, Properties: t.Properties,
	}
	described.Issued, _ = t.Issued()
	described.Expires, _ = t.Expires()
	return described
}

func (t *table) addIfSet(label, value string) {
	if value != "" {
		t.add(label, value)
	}
}

func (t ticketJSON) text() string { return t.textAfter(nil) }

// textAfter aligns the summary with the rows that come before it.
func (t ticketJSON) textAfter(summary table) string {
	summary.add("Scheme", t.Scheme)
	summary.addIfSet("Name", t.Name)
	summary.addIfSet("Roles", strings.Join(t.Roles, ", "))
	if !t.Issued.IsZero() {
		summary.add("Issued", formatTime(t.Issued))
	}
	if !t.Expires.IsZero() {
		summary.add("Expires", formatTime(t.Expires))
	}
	var text strings.Builder
	text.WriteString(summary.String())
	for i := range t.Identities {
		heading := fmt.Sprintf("Identity %d", i+1)
		for identity := &t.Identities[i]; identity != nil; identity = identity.Actor {
			var claims table
			for _, claim := range identity.Claims {
				claims.add("  "+claim.Type, claim.Value)
			}
			fmt.Fprintf(&text, "\n%s (%s)\n%s", heading, redact.Line(identity.AuthenticationType), claims)
			heading = "Its actor"
		}
	}
	if len(t.Properties) > 0 {
		var properties table
		for _, key := range slices.Sorted(maps.Keys(t.Properties)) {
			properties.add("  "+key, t.Properties[key])
		}
		text.WriteString("\nProperties\n" + properties.String())
	}
	return text.String()
}
