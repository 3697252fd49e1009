package check_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

var plaintextIsMeant = check.Options{AllowPlaintext: true}

func TestAHealthyRingHasNoFindings(t *testing.T) {
	cert := certificateOf(testcert.New(t))
	old, current := encrypted(cert, key(-100*day, -10*day)), encrypted(cert, key(-10*day, 80*day))
	report := expect(t, ring(old, current, revokeAll(-200*day), core.Element{XML: []byte("<other/>")}), check.Options{Encryptor: cert})
	want := `{"store":"canned","time":"2030-06-01T12:00:00Z","ring":{"keys":2,"revocations":1,"defaultKey":"` + current.Name +
		`","defaultKeyExpiration":"2030-08-20T12:00:00Z"},"wrappingKeys":[{"name":"` + cert.String()[:52] +
		`","keys":["` + current.Name + `","` + old.Name + `"],"named":true}],"findings":[]}`
	if got := string(must.Get(json.Marshal(report))); got != want || report.Worst() != "" {
		t.Errorf("worst %q\n got %s\nwant %s", report.Worst(), got, want)
	}
}

func TestReportsEverythingAtOnce(t *testing.T) {
	ours, lost := certificateOf(testcert.New(t)), certificateOf(testcert.New(t))
	fine, plain := encrypted(ours, key(-5*day, day)), key(-6*day, day)
	unopenable, forgotten := encrypted(lost, key(-7*day, day)), encrypted(lost, key(-8*day, day))
	odd, dpapi, local := encrypted(ours, key(-9*day, day)), encrypted(ours, key(-10*day, day)), encrypted(ours, key(-11*day, day))
	report := expect(t, ring(
		fine, plain, unopenable, forgotten, revocation(forgotten),
		replaced("copy", fine, "", ""), replaced("rival", fine, "2030", "2029"),
		replaced("odd", odd, "AES_128_CBC", "ROT13"), replaced("dpapi", dpapi, "EncryptedXmlDecryptor", "DpapiXmlDecryptor"),
		replaced("skipped", fine, fine.Name, "nonsense"), replaced("local", local, "Z<", "<"),
		core.Element{Name: "cut\x1b[2J", XML: plain.XML[:len(plain.XML)-30]}, core.Element{Name: "blank"},
		core.Element{Name: "no key", XML: []byte("<revocation/>")}, core.Element{Name: "blob", XML: []byte("<repository/>")},
	), check.Options{Encryptor: ours},
		`error damaged-element cut\x1b[2J`, "error damaged-element blank", "error damaged-element no key",
		"error duplicate-key copy", "error conflicting-key rival", "error nested-ring blob",
		"error key-cannot-be-opened "+unopenable.Name, "error key-needs-decryptor "+dpapi.Name,
		"warning key-unknown-type "+odd.Name, "warning skipped-key skipped", "warning date-without-offset local",
		"warning plaintext-key "+plain.Name, "warning no-successor "+fine.Name)

	if report.Worst() != core.SeverityError || report.Findings[7].Severity != core.SeverityError || report.Findings[8].Severity != core.SeverityWarning {
		t.Errorf("the gravest are not first: %+v", report.Findings)
	}
	_, rest, _ := strings.Cut(string(plain.XML), "<value>")
	if text := fmt.Sprintf("%+v", report); strings.Contains(text, rest[:20]) {
		t.Errorf("the report shows a master key: %s", text)
	}
}

func TestDefaultKeyAndSuccessor(t *testing.T) {
	ending, lasting, next := key(-80*day, day), key(-10*day, 20*day), key(day, 90*day)
	soon := key(-80*day, 47*time.Hour)
	createdAt := func(offset time.Duration) core.Element {
		return core.Element{XML: keyxml.NewKey(guid.New(), payload.Suites[0], now.Add(offset), now, now.Add(90*day))}
	}
	short := replaced("short", lasting, "<value>", "<value>AAAA</value><value>")
	for name, test := range map[string]struct {
		ring    canned
		horizon time.Duration
		want    []string
	}{
		"empty":                   {ring(), 0, []string{"error ring-empty canned"}},
		"only a revocation":       {ring(revokeAll(-day)), 0, []string{"error ring-empty canned"}},
		"expired":                 {ring(key(-90*day, 0)), 0, []string{"error no-default-key "}},
		"not yet active":          {ring(next), 0, []string{"error no-default-key "}},
		"the newest is revoked":   {ring(ending, lasting, revocation(lasting)), 0, []string{"error no-default-key "}},
		"revoked into the future": {ring(lasting, revokeAll(day)), 0, []string{"error no-default-key ", "error future-revocation all"}},
		"revoked by a fast clock": {ring(lasting, revokeAll(3*time.Minute), createdAt(3*time.Minute)), 0, nil},
		".NET 8 has yet to roll":  {ring(key(-80*day, day+time.Hour)), 0, nil},
		"two days, explicitly":    {ring(soon), 2 * day, []string{"warning no-successor " + soon.Name}},
		"a roll is not yet due":   {ring(lasting), 0, nil},
		"a longer horizon":        {ring(lasting), 30 * day, []string{"warning no-successor " + lasting.Name}},
		"a roll is overdue":       {ring(ending), 0, []string{"warning no-successor " + ending.Name}},
		"a successor":             {ring(ending, next), 0, nil},
		"the successor ends too":  {ring(ending, next), 100 * day, []string{"warning no-successor " + next.Name}},
		"a gap":                   {ring(ending, key(day+time.Hour, 90*day)), 0, []string{"warning no-successor " + ending.Name}},
		"a revoked successor":     {ring(lasting, next, revocation(next)), 0, []string{"warning no-successor " + lasting.Name}},
		"a master key too short":  {ring(short), 0, []string{"error key-cannot-be-opened " + lasting.Name, "error default-key-unusable " + lasting.Name}},
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, test.ring, check.Options{AllowPlaintext: true, Horizon: test.horizon}, test.want...)
		})
	}
}

func TestARevokedKeyInPlaintextIsNoFinding(t *testing.T) {
	cert := certificateOf(testcert.New(t))
	byID, byDate := key(-9*day, day), key(-99*day, day)
	expect(t, ring(byID, revocation(byID), byDate, revokeAll(-50*day), encrypted(cert, key(-day, 80*day))), check.Options{Encryptor: cert})
}

func TestAPlantedSecretIsNotToBeEncrypted(t *testing.T) {
	note := core.Element{Name: "note", XML: []byte(`<note><masterKey xmlns:dp="http://schemas.asp.net/2015/03/dataProtection" dp:requiresEncryption="true"/></note>`)}
	report := expect(t, ring(note), check.Options{AuthenticatedKeys: true}, "error ring-empty canned", "warning plaintext-key note")
	if remedy := report.Findings[1].Remedy; strings.Contains(remedy, "--encryptor") {
		t.Error(remedy)
	}
}

func TestKeysAppendedInsideAKey(t *testing.T) {
	outer := key(-9*day, 80*day)
	for _, inner := range []core.Element{key(-day, 80*day), revocation(outer)} {
		expect(t, ring(replaced("blob", outer, "</key>", string(inner.XML)+"</key>")), plaintextIsMeant, "error nested-ring blob")
	}
}

func TestTheAdvisedSuccessorClosesTheGap(t *testing.T) {
	pending := key(day, 90*day)
	for _, store := range []canned{ring(key(-80*day, day-time.Microsecond)), ring(key(-day, 80*day), pending, revocation(pending))} {
		report := expect(t, store, plaintextIsMeant, "warning no-successor "+store.elements[0].Name)
		_, advised, _ := strings.Cut(report.Findings[0].Message, "must activate at ")
		successor := key(must.Get(time.Parse(time.RFC3339, advised)).Sub(now), 90*day)
		expect(t, ring(append(store.elements, successor)...), plaintextIsMeant)
	}
}

func TestARevokedSuccessorIsReportedThreeDaysAhead(t *testing.T) {
	current, pending, distant := key(-day, 80*day), key(3*day, 90*day), key(30*day, 90*day)
	expect(t, ring(current, pending, revocation(pending)), plaintextIsMeant, "warning no-successor "+current.Name)
	expect(t, ring(current, distant, revocation(distant)), plaintextIsMeant) // applications store a key in time
	expect(t, ring(current, distant, revocation(distant)), check.Options{AllowPlaintext: true, Horizon: 31 * day}, "warning no-successor "+current.Name)
}

func TestAGapIsFoundExactlyWhenTheRingWouldHaveNoDefault(t *testing.T) {
	random, outcomes := rand.New(rand.NewPCG(8, 8)), map[bool]int{}
	for range 300 {
		var elements []core.Element
		for range 1 + random.IntN(5) {
			from := time.Duration(random.IntN(96)-48) * time.Hour
			elements = append(elements, key(from, from+time.Duration(1+random.IntN(96))*time.Hour))
			if random.IntN(8) == 0 {
				elements = append(elements, revocation(elements[len(elements)-1]))
			}
		}
		keys, gap := keyring.Load(elements, nil).Keys, false
		for at := now; !at.After(now.Add(2 * day)); at = at.Add(5 * time.Minute) {
			gap = gap || keys.Default(at) == nil
		}
		report := check.Run(t.Context(), ring(elements...), check.Options{AllowPlaintext: true, Horizon: 2 * day, Now: func() time.Time { return now }})
		if outcomes[gap]++; gap != (len(report.Findings) > 0) {
			t.Fatalf("gap = %v, and the findings are %+v", gap, report.Findings)
		}
	}
	if len(outcomes) != 2 {
		t.Errorf("outcomes: %v", outcomes)
	}
}

func TestAFailedReadIsNeverAnEmptyRing(t *testing.T) {
	for code, err := range map[string]error{
		"store-unavailable":   errors.New("connection refused"),
		"store-denied":        fmt.Errorf("%w: %w", core.ErrDenied, errors.New("wrong password")),
		"store-misconfigured": core.ErrMisconfigured,
		"store-damaged":       core.ErrDamaged,
	} {
		if report := expect(t, canned{err: err}, plaintextIsMeant, "error "+code+" canned"); report.Ring != nil {
			t.Errorf("%s: the ring is summed up as %+v", code, report.Ring)
		}
	}
	expect(t, ring(core.Element{Name: "cut", XML: []byte("<key")}), plaintextIsMeant, "error damaged-element cut")

	unreadable := func(name string) error { return &core.ElementError{Name: name, Err: errors.New("it is a directory")} }
	expect(t, canned{err: errors.Join(unreadable("a"), unreadable("b"))}, plaintextIsMeant, "error damaged-element a", "error damaged-element b")
	expired := key(-9*day, -day)
	expect(t, canned{[]core.Element{expired}, errors.Join(unreadable("a"), core.ErrDenied)}, check.Options{},
		"error damaged-element a", "error store-denied canned", "warning plaintext-key "+expired.Name)
}

// hanging ignores its context.
type hanging struct {
	canned
	release <-chan struct{}
}

func (h hanging) Elements(context.Context) ([]core.Element, error) { <-h.release; return nil, nil }
func (h hanging) Diagnose(context.Context) []core.Finding          { <-h.release; return nil }

func TestACheckThatCannotFinishDoesNotPass(t *testing.T) {
	expect(t, hanging{release: t.Context().Done()}, check.Options{DriverTimeout: 20 * time.Millisecond},
		"error store-unavailable canned", "unknown driver-unexamined canned")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if report := check.Run(ctx, ring(), plaintextIsMeant); report.Findings[0].Code != "store-unavailable" {
		t.Errorf("once cancelled: %+v", report.Findings)
	}
	expect(t, nil, plaintextIsMeant, "error bad-options ")
	expect(t, ring(), check.Options{Horizon: -1}, "error bad-options ")
}

func FuzzRun(f *testing.F) {
	f.Add(key(-day, day).XML)
	f.Add(revokeAll(day).XML)
	f.Fuzz(func(t *testing.T, xml []byte) {
		report := check.Run(t.Context(), ring(core.Element{Name: string(xml), XML: xml}), check.Options{})
		if slices.ContainsFunc(report.Findings, func(f core.Finding) bool {
			return f.Code == "" || f.Remedy == "" || strings.ContainsAny(f.Subject+f.Message, "\x1b\r\n")
		}) {
			t.Errorf("%+v", report.Findings)
		}
	})
}
