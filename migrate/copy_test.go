package migrate_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

func TestCopiesEveryKindOfElementByteForByte(t *testing.T) {
	current, revoked := newKey(day), newKey(2*day)
	encrypted := sealed(&box{name: "a"}, newKey(3*day))
	unknownType := edited(newKey(4*day), "AuthenticatedEncryptorDescriptorDeserializer", "Homemade")
	skipped := edited(newKey(5*day), "<creationDate>", "<creationDate>some ")
	source := []core.Element{
		current, revoked, encrypted, unknownType, skipped,
		revoke(revoked, "laptop <stolen> & gone, 日本"), revoke(revoked, "a second reason"), revokeAll(100 * day),
		element("extra", `<x:extra xmlns:x="urn:x"><!-- kept --><![CDATA[a < b]]></x:extra>`),
	}
	from, to := storeOf(source...), storeOf()

	report := mustMigrate(t, from, to, migrate.Options{})
	if got := len(contents(to)); got != len(source) || report.Written != got || report.Plan.Writes() != got {
		t.Errorf("%d stored, %d written, %d planned; want %d", got, report.Written, report.Plan.Writes(), len(source))
	}
	for _, e := range source {
		if !holds(to, e.XML) {
			t.Errorf("%v is not in the destination as it was", e)
		}
	}
	wantFindings(t, report.Plan.Warnings, "skipped-key "+skipped.Name)
	if id := report.Plan.DefaultKey; id == nil || id.String() != idOf(current) {
		t.Errorf("default key = %v, want %s", id, idOf(current))
	}

	var got []string
	for _, key := range report.Keys {
		got = append(got, fmt.Sprint(key.ID, key.Opened, key.Revoked, key.Reason != ""))
	}
	want := []string{
		idOf(current) + " true false false", idOf(revoked) + " true true false",
		idOf(encrypted) + " false false true", idOf(unknownType) + " false false true",
	}
	if !slices.Equal(got, want) {
		t.Errorf("id, opened, revoked, has a reason:\n got %q\nwant %q", got, want)
	}
	if err := unprotect(t, to, payloadUnder(t, current)); err != nil {
		t.Error(err)
	}
	if err := unprotect(t, to, payloadUnder(t, revoked)); !errors.Is(err, core.ErrKeyRevoked) {
		t.Errorf("under the revoked key: %v", err)
	}
}

func TestRerunAddsOnlyWhatTheSourceGained(t *testing.T) {
	key := newKey(2 * day)
	from, to := storeOf(key, revokeAll(9*day), element("x", "<x/>")), storeOf()
	mustMigrate(t, from, to, migrate.Options{})
	if report := mustMigrate(t, from, readOnly{t, to}, migrate.Options{}); report.Plan.Writes() != 0 {
		t.Errorf("the rerun planned %+v", report.Plan.Steps)
	}
	add(from, newKey(day), revoke(key, ""))
	if report := mustMigrate(t, from, to, migrate.Options{}); report.Written != 2 || len(contents(to)) != 5 {
		t.Errorf("wrote %d, and the destination has %d; want 2 and 5", report.Written, len(contents(to)))
	}
}

func TestCopiesThatWereWrittenAgainAreTheSame(t *testing.T) {
	key := sealed(&box{name: "a"}, newKey(day))
	source := []core.Element{key, revoke(key, "why"), element("x", "<x a='1' b='2'>\n  <y/></x>")}
	var reindented []core.Element
	for _, e := range source {
		reindented = append(reindented, edited(e, "\n  ", "\r\n      "))
	}
	reindented[2] = edited(reindented[2], "a='1' b='2'", `b="2" a="1"`)

	mustMigrate(t, storeOf(source...), readOnly{t, storeOf(reindented...)}, migrate.Options{})

	to := storeOf()
	report := mustMigrate(t, storeOf(slices.Concat(source, reindented, source)...), to, migrate.Options{})
	duplicates := slices.DeleteFunc(report.Plan.Steps, func(s migrate.Step) bool { return s.Action != migrate.ActionDuplicate })
	if len(contents(to)) != 3 || len(duplicates) != 6 || len(report.Keys) != 1 {
		t.Errorf("%d stored, %d duplicates, %d keys verified; want 3, 6 and 1", len(contents(to)), len(duplicates), len(report.Keys))
	}
}

func TestDryRunAndOnPlanWriteNothing(t *testing.T) {
	from, to := storeOf(newKeys(3)...), readOnly{t, storeOf()}
	report := mustMigrate(t, from, to, migrate.Options{DryRun: true, Encryptor: &box{name: "b"}})
	if step := report.Plan.Steps[0]; report.Plan.Writes() != 3 || step.Action != migrate.ActionEncrypt || step.From != "" || step.To == "" {
		t.Errorf("plan = %+v", report.Plan)
	}
	declined := errors.New("declined")
	mustRefuse(t, from, to, migrate.Options{OnPlan: func(migrate.Plan) error { return declined }}, declined)
}

func TestDamageStopsTheRunAndIsNamed(t *testing.T) {
	key := newKey(day)
	damaged := fixed{key, element("cut", "<revocation"), element("blank", "")}
	conflicting := fixed{key, keyWithID(keyOf(key).ID, day)}
	for name, test := range map[string]struct {
		from, to core.XMLRepository
		want     []string
	}{
		"source":       {damaged, storeOf(), []string{"source: ", `"cut"`, `"blank"`}},
		"destination":  {storeOf(newKey(day)), damaged, []string{"destination: ", `"cut"`, `"blank"`}},
		"both":         {damaged, damaged, []string{"source: ", "destination: "}},
		"one id twice": {conflicting, storeOf(), []string{"source: ", idOf(key)}},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := migrate.Run(t.Context(), readOnly{t, test.from}, readOnly{t, test.to}, migrate.Options{})
			if _, named := errors.AsType[*core.ElementError](err); !named || !errors.Is(err, core.ErrDamaged) {
				t.Fatalf("got %v", err)
			}
			for _, want := range test.want {
				if !strings.Contains(err.Error(), want) {
					t.Errorf("%q lacks %q", err, want)
				}
			}
		})
	}
}

func TestOneIDWithDifferentKeysStopsTheRun(t *testing.T) {
	key, a := newKey(day), &box{name: "a"}
	for name, other := range map[string]core.Element{
		"material":           keyWithID(keyOf(key).ID, day),
		"encrypted material": sealed(a, keyWithID(keyOf(key).ID, day)),
		"dates":              edited(key, "<expirationDate>2", "<expirationDate>3"),
		"algorithms":         sealed(&box{name: "unknown"}, edited(key, "AES_128", "AES_256")),
	} {
		t.Run(name, func(t *testing.T) {
			from := storeOf(revokeAll(9*day), key)
			refusal := mustRefuse(t, from, storeOf(other), migrate.Options{Decryptors: decryptors{a}}, migrate.ErrKeyMismatch)
			wantFindings(t, refusal, "key-mismatch "+idOf(key))
		})
	}
}

func TestOneKeyInTheWordsOfAnotherVersionIsTheSame(t *testing.T) {
	key := newKey(day)
	other := edited(key, `, Microsoft.AspNetCore.DataProtection"`, `, Microsoft.AspNetCore.DataProtection, Version=8.0.0.0"`)
	mustMigrate(t, storeOf(key), readOnly{t, storeOf(other)}, migrate.Options{})
}

func TestEmptySourceAndBadOptionsAreErrors(t *testing.T) {
	mustRefuse(t, filesystem.New(filepath.Join(t.TempDir(), "mistyped")), storeOf(), migrate.Options{}, core.ErrEmptyRing)
	for _, options := range []migrate.Options{
		{Encryptor: &box{}, AllowPlaintext: true}, {Decryptors: decryptors{nil}}, {DriverTimeout: -1},
	} {
		mustRefuse(t, storeOf(newKey(day)), storeOf(), options, core.ErrMisconfigured)
	}
	if _, err := migrate.Run(t.Context(), storeOf(), nil, migrate.Options{}); !errors.Is(err, core.ErrMisconfigured) {
		t.Errorf("with no destination: %v", err)
	}
}

func TestEveryRingOfDotNetIsCopied(t *testing.T) {
	const rings = "../testdata/vectors/rings"
	for _, dir := range must.Get(os.ReadDir(rings)) {
		from, to := filesystem.New(filepath.Join(rings, dir.Name())), filesystem.New(t.TempDir())
		report := mustMigrate(t, from, to, migrate.Options{})
		same := func(a, b core.Element) bool {
			return a.Name == b.Name && bytes.Equal(bytes.TrimSpace(a.XML), bytes.TrimSpace(b.XML))
		}
		if !slices.EqualFunc(contents(from), contents(to), same) {
			t.Errorf("%s: %v became %v, or the XML differs", dir.Name(), contents(from), contents(to))
		}
		for _, key := range ringIn(from).Keys {
			opened := slices.ContainsFunc(report.Keys, func(r migrate.KeyResult) bool { return r.ID == core.KeyID(key.ID) && r.Opened })
			if opened == key.IsEncrypted() {
				t.Errorf("%s: key %s: opened = %v", dir.Name(), key.ID, opened)
			}
		}
	}
}

func TestReportIsSafeToPrint(t *testing.T) {
	key := newKey(day)
	master := must.Get(keyxml.Parse(key.XML)).Root().Child("descriptor").Child("descriptor").Child("masterKey").Child("value").Text()
	hostile := edited(newKey(day), "<creationDate>", "<creationDate>x")
	hostile.Name = "../\x1b[2Jname"
	to := storeOf()
	report := mustMigrate(t, storeOf(key, hostile, secretNote("hunter2")), to, migrate.Options{})

	text := fmt.Sprintf("%+v %#v %s", report, report, must.Get(json.Marshal(report)))
	for _, unwanted := range []string{master, "hunter2", "\x1b"} {
		if strings.Contains(text, unwanted) {
			t.Errorf("the report shows %q", unwanted)
		}
	}
	if names := fmt.Sprint(contents(to)); !strings.Contains(names, " element-") || !strings.Contains(names, " note") {
		t.Errorf("stored as %q", names)
	}
}
