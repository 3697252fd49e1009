package cookie

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const (
	zero        = "\x00\x00\x00\x00"
	one         = "\x01\x00\x00\x00"
	two         = "\x02\x00\x00\x00"
	huge        = "\xff\xff\xff\x7f"
	ticketStart = "\x05\x00\x00\x00\x01s"
	// An authentication type and two defaults; a claim up to its properties.
	identityStart = "\x01a\x01\x00\x01\x00"
	claimStart    = "\x01t\x01v\x01\x00\x01\x00\x01\x00"
)

func nestedActors(depth int) string {
	return ticketStart + one + strings.Repeat(identityStart+zero+"\x00\x01", depth) + identityStart + zero + "\x00\x00" + one + zero
}

func TestMalformedTicketsAreRefusedCheaply(t *testing.T) {
	padding := strings.Repeat("\x00", 64)
	for name, c := range map[string]struct{ serialized, cause string }{
		"ticket version":     {"\x06\x00\x00\x00" + padding, "version 6"},
		"properties version": {ticketStart + zero + two + zero, "version 2"},
		"identities":         {ticketStart + huge + padding, "past the end"},
		"negative count":     {ticketStart + "\xff\xff\xff\xff" + padding, "past the end"},
		"claims":             {ticketStart + one + identityStart + huge + padding, "past the end"},
		"claim properties":   {ticketStart + one + identityStart + one + claimStart + huge + padding, "past the end"},
		"properties":         {ticketStart + zero + one + huge + padding, "past the end"},
		"string length":      {"\x05\x00\x00\x00\xff\xff\xff\xff\x07" + padding, "past the end"},
		"endless length":     {"\x05\x00\x00\x00" + strings.Repeat("\x80", 20) + padding, "past the end"},
		"not UTF-8":          {"\x05\x00\x00\x00\x01\xff" + zero + one + zero, "UTF-8"},
		"property twice":     {ticketStart + zero + one + two + "\x01k\x01a\x01k\x01b", "twice"},
		"actors":             {nestedActors(10_000), "nested"},
	} {
		t.Run(name, func(t *testing.T) {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			ticket, err := decodeTicket(c.serialized)
			runtime.ReadMemStats(&after)
			if ticket != nil || err == nil || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("got %v, %v; want an error with %q", ticket, err, c.cause)
			}
			if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 256<<10 {
				t.Errorf("allocated %d bytes", allocated)
			}
		})
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, v := range vectors(t) {
		for n := range min(len(v.Serialized), 2000) {
			if _, err := decodeTicket(string(v.Serialized[:n])); err == nil {
				t.Fatalf("%s: accepted its first %d bytes", v.Name, n)
			}
		}
	}
}

func TestActorDepthIsTheSameBothWays(t *testing.T) {
	deepest, err := decodeTicket(nestedActors(maxActorDepth))
	must.Succeed(t, err)
	_, err = EncodeTicket(deepest)
	must.Succeed(t, err)

	if _, err := decodeTicket(nestedActors(maxActorDepth + 1)); !errors.Is(err, errTooDeep) {
		t.Errorf("reading one deeper: %v", err)
	}
	deepest.Identities = []Identity{{Actor: &deepest.Identities[0]}}
	if _, err := EncodeTicket(deepest); !errors.Is(err, errTooDeep) {
		t.Errorf("writing one deeper: %v", err)
	}
}

func TestEmptySettingsAreReadAsDefaults(t *testing.T) {
	got, err := decodeTicket(ticketStart + one + "\x01a\x00\x00" + one + "\x00\x01v\x00\x00\x00" + zero + "\x00\x00" + one + zero)
	must.Succeed(t, err)
	sameTicket(t, got, &Ticket{Scheme: "s", Properties: map[string]string{}, Identities: []Identity{{
		AuthenticationType: "a", NameClaimType: ClaimName, RoleClaimType: ClaimRole,
		Claims: []Claim{{Value: "v", ValueType: defaultValueType, Issuer: defaultIssuer, OriginalIssuer: defaultIssuer}},
	}}})
}

// FuzzDecodeTicket checks that whatever is read survives a renewal unchanged.
func FuzzDecodeTicket(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(string(v.Serialized))
	}
	f.Add(nestedActors(maxActorDepth))
	f.Fuzz(func(t *testing.T, serialized string) {
		ticket, err := decodeTicket(serialized)
		if err != nil {
			return
		}
		written, err := EncodeTicket(ticket)
		must.Succeed(t, err)
		again, err := decodeTicket(string(written))
		must.Succeed(t, err)
		sameTicket(t, again, ticket)
	})
}
