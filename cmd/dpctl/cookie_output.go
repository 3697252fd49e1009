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
	Identities []identityJSON    `json:"identities"`
	Properties map[string]string `json:"properties"`
}

type identityJSON struct {
	AuthenticationType string        `json:"authenticationType"`
	NameClaimType      string        `json:"nameClaimType"`
	RoleClaimType      string        `json:"roleClaimType"`
	Claims             []claimJSON   `json:"claims"`
	BootstrapContext   string        `json:"bootstrapContext,omitempty"`
	Actor              *identityJSON `json:"actor,omitempty"`
}

type claimJSON struct {
	Type           string            `json:"type"`
	Value          string            `json:"value"`
	ValueType      string            `json:"valueType"`
	Issuer         string            `json:"issuer"`
	OriginalIssuer string            `json:"originalIssuer"`
	Properties     map[string]string `json:"properties,omitempty"`
}

func describeTicket(found cookie.Inspection) ticketJSON {
	t := found.Ticket
	described := ticketJSON{
		Scheme: t.Scheme, SignedIn: found.Refusal == nil, Name: t.Name(), Roles: append([]string{}, t.Roles()...),
		Identities: []identityJSON{}, Properties: map[string]string{},
	}
	if issued, ok := t.Issued(); ok {
		described.Issued = issued.UTC()
	}
	if expires, ok := t.Expires(); ok {
		described.Expires = expires.UTC()
	}
	for _, identity := range t.Identities {
		described.Identities = append(described.Identities, describeIdentity(identity))
	}
	maps.Copy(described.Properties, t.Properties)
	return described
}

func describeIdentity(i cookie.Identity) identityJSON {
	described := identityJSON{i.AuthenticationType, i.NameClaimType, i.RoleClaimType, []claimJSON{}, i.BootstrapContext, nil}
	for _, c := range i.Claims {
		described.Claims = append(described.Claims, claimJSON{c.Type, c.Value, c.ValueType, c.Issuer, c.OriginalIssuer, c.Properties})
	}
	if i.Actor != nil {
		described.Actor = new(describeIdentity(*i.Actor))
	}
	return described
}

func (t ticketJSON) text() string { return t.textAfter(nil) }

// textAfter aligns the summary with the rows that come before it.
func (t ticketJSON) textAfter(summary table) string {
	summary.add("Scheme", t.Scheme)
	if t.Name != "" {
		summary.add("Name", t.Name)
	}
	if len(t.Roles) > 0 {
		summary.add("Roles", strings.Join(t.Roles, ", "))
	}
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
