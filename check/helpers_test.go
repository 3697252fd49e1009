package check_test

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

const day = 24 * time.Hour

var now = time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC)

// key is named by its id, and valid between two offsets from now.
func key(from, to time.Duration) core.Element {
	id := guid.New()
	return core.Element{Name: id.String(), XML: keyxml.NewKey(id, payload.Suites[0], now.Add(min(from, 0)), now.Add(from), now.Add(to))}
}

func revocation(of core.Element) core.Element {
	return core.Element{Name: "revocation", XML: keyxml.Revocation{ID: must.Get(guid.Parse(of.Name))}.Marshal(now, "")}
}

func revokeAll(offset time.Duration) core.Element {
	return core.Element{Name: "all", XML: keyxml.Revocation{All: true, Before: now.Add(offset)}.Marshal(now, "")}
}

func replaced(name string, e core.Element, from, to string) core.Element {
	return core.Element{Name: name, XML: bytes.Replace(e.XML, []byte(from), []byte(to), 1)}
}

func encrypted(with core.XMLEncryptor, e core.Element) core.Element {
	e.XML = must.Get(keyxml.Conceal(context.Background(), must.Get(xmldoc.Parse(e.XML)), with))
	return e
}

func certificateOf(pair testcert.Pair) *certificate.Encryptor {
	return must.Get(certificate.New(pair.Certificate, pair.Key))
}

// canned is a store that gives one answer. Every check here runs against a
// store that would panic at a write, or whose content is compared afterwards.
type canned struct {
	elements []core.Element
	err      error
}

func ring(elements ...core.Element) canned { return canned{elements: elements} }

func (c canned) Elements(context.Context) ([]core.Element, error) { return c.elements, c.err }
func (canned) Store(context.Context, core.Element) error          { panic("a check wrote to the store") }
func (canned) String() string                                     { return "canned" }

// expect takes findings as "severity code subject".
func expect(t *testing.T, store core.XMLRepository, options check.Options, want ...string) *check.Report {
	t.Helper()
	options.Now = func() time.Time { return now }
	report := check.Run(t.Context(), store, options)
	got := make([]string, len(report.Findings))
	for i, f := range report.Findings {
		if got[i] = string(f.Severity) + " " + f.Code + " " + f.Subject; f.Message == "" || f.Remedy == "" {
			t.Errorf("%+v lacks a message or a remedy", f)
		}
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("findings:\n got %q\nwant %q\n%+v", got, want, report.Findings)
	}
	return report
}
