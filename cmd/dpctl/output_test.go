package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/migrate"
)

const (
	hostile  = "a\x1b[2J\u009b\u202e\x7f\tb"
	controls = "\x1b\u009b\u202e\x7f\t"
)

func TestStoredTextStaysText(t *testing.T) {
	identity := cookie.Identity{AuthenticationType: hostile, NameClaimType: hostile, Claims: []cookie.Claim{{Type: hostile, Value: hostile}}}
	identity.Actor = new(identity)
	ticket := &cookie.Ticket{Scheme: hostile, Identities: []cookie.Identity{identity}, Properties: map[string]string{hostile: hostile}}
	plan := migrate.Plan{Source: hostile, Destination: hostile, Steps: []migrate.Step{{Name: hostile, Kind: migrate.KindKey, From: hostile}}}
	for name, text := range map[string]string{
		"ticket":   describeTicket(cookie.Inspection{Ticket: ticket}).text(),
		"keys":     keyTable([]keyJSON{{AtRest: hostile}}, 0, false),
		"narrow":   keyTable([]keyJSON{{AtRest: hostile}}, 80, true),
		"findings": findingsText([]core.Finding{{Subject: hostile, Message: hostile, Remedy: hostile}}),
		"plan":     planText(plan),
		"JSON":     string(appendJSON(nil, hostile)),
	} {
		if strings.ContainsAny(text, controls) || !strings.Contains(text, "[2J") {
			t.Errorf("%s: %q", name, text)
		}
	}

	var decoded string
	if err := json.Unmarshal(appendJSON(nil, hostile+"é😀"), &decoded); err != nil || decoded != hostile+"é😀" {
		t.Errorf("JSON changed the text to %q, %v", decoded, err)
	}
}

func TestFindingsThatDifferOnlyInTheirKeyAreGrouped(t *testing.T) {
	a, b, c := core.KeyID{1}.String(), core.KeyID{2}.String(), core.KeyID{3}.String()
	about := func(id, message string) core.Finding {
		return core.Finding{Severity: core.SeverityError, Code: "code", Subject: id, Message: message, Remedy: "Mend " + id + "."}
	}
	got := findingsText([]core.Finding{about(a, "key "+a+" needs X"), about(b, "it needs Y"), about(c, "key "+c+" needs X")})
	want := "error [code] 2 keys\n  key ID needs X\n    " + a + "\n    " + c + "\n  Remedy: Mend ID.\n\n" +
		"error [code] " + b + "\n  it needs Y\n  Remedy: Mend " + b + ".\n\n"
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestExitCodesAreDistinctAndDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../docs/dpctl.md")
	if err != nil {
		t.Fatal(err)
	}
	for i, o := range outcomes {
		if i > 0 && o.exit <= outcomes[i-1].exit {
			t.Errorf("%s is out of order, or shares its code", o.name)
		}
		if row := fmt.Sprintf("| %d | `%s` |", o.exit, o.name); !strings.Contains(string(manual), row) {
			t.Errorf("the manual lacks %s", row)
		}
	}
}

func TestAnOutageOutranksWhatItCauses(t *testing.T) {
	outage := &core.StoreError{Op: "read", Err: os.ErrDeadlineExceeded}
	for _, err := range []error{
		&core.KeyNotFoundError{RefreshErr: outage},
		&core.KeyError{Err: fmt.Errorf("%w: %w", core.ErrKeyUnusable, core.ErrUnavailable)},
		fmt.Errorf("%w: %w", core.ErrNoDefaultKey, outage),
	} {
		if got := outcomeOf(err); got != unavailable {
			t.Errorf("%v: %s", err, got.name)
		}
	}
}
