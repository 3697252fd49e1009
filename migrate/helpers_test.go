package migrate_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
)

const (
	day    = 24 * time.Hour
	marker = `xmlns:dp="http://schemas.asp.net/2015/03/dataProtection" dp:requiresEncryption="true"`
)

var start = time.Now().UTC().Truncate(time.Second)

type decryptors = []core.XMLDecryptor

// newKey returns a plaintext key that was made and activated age ago.
func newKey(age time.Duration) core.Element { return keyWithID(guid.New(), age) }

func keyWithID(id guid.GUID, age time.Duration) core.Element {
	made := start.Add(-age)
	return core.Element{Name: "key-" + id.String(), XML: keyxml.NewKey(id, payload.Suites[0], made, made, made.Add(90*day))}
}

func newKeys(n int) []core.Element {
	keys := make([]core.Element, n)
	for i := range keys {
		keys[i] = newKey(time.Duration(i+1) * time.Hour)
	}
	return keys
}

func keyOf(element core.Element) *keyxml.Key { return must.Get(keyxml.Parse(element.XML)).Key }

func idOf(key core.Element) string { return keyOf(key).ID.String() }

func revoke(key core.Element, reason string) core.Element {
	return core.Element{Name: "revocation-" + idOf(key), XML: keyxml.Revocation{ID: keyOf(key).ID}.Marshal(start, reason)}
}

func revokeAll(age time.Duration) core.Element {
	return core.Element{Name: "revocation-all", XML: keyxml.Revocation{All: true, Before: start.Add(-age)}.Marshal(start, "")}
}

func element(name, xml string) core.Element { return core.Element{Name: name, XML: []byte(xml)} }

func secretNote(secret string) core.Element {
	return element("note", `<note><token `+marker+`>`+secret+`</token></note>`)
}

func edited(e core.Element, from, to string) core.Element {
	if !bytes.Contains(e.XML, []byte(from)) {
		panic("no " + from + " in " + e.Name)
	}
	return core.Element{Name: e.Name, XML: bytes.ReplaceAll(e.XML, []byte(from), []byte(to))}
}

func sealed(encryptor core.XMLEncryptor, e core.Element) core.Element {
	return core.Element{Name: e.Name, XML: must.Get(keyxml.Conceal(context.Background(), must.Get(xmldoc.Parse(e.XML)), encryptor))}
}

func storeOf(elements ...core.Element) *memory.Repository {
	store := memory.New()
	add(store, elements...)
	return store
}

func add(store core.XMLRepository, elements ...core.Element) {
	for _, e := range elements {
		must.Get(0, store.Store(context.Background(), e))
	}
}

func contents(store core.XMLRepository) []core.Element {
	return must.Get(store.Elements(context.Background()))
}

func ringIn(store core.XMLRepository) *keyring.Ring { return keyring.Load(contents(store), nil) }

func holds(store core.XMLRepository, text []byte) bool {
	return slices.ContainsFunc(contents(store), func(e core.Element) bool { return bytes.Contains(e.XML, text) })
}

func mustMigrate(t testing.TB, from, to core.XMLRepository, options migrate.Options) *migrate.Report {
	t.Helper()
	report, err := migrate.Run(context.Background(), readOnly{t, from}, to, options)
	if err != nil {
		t.Fatal(err)
	}
	if report.Verified == options.DryRun {
		t.Fatalf("Verified = %v with DryRun = %v", report.Verified, options.DryRun)
	}
	return report
}

// mustRefuse also fails the test at any attempt to write.
func mustRefuse(t *testing.T, from, to core.XMLRepository, options migrate.Options, want error) []core.Finding {
	t.Helper()
	report, err := migrate.Run(t.Context(), readOnly{t, from}, readOnly{t, to}, options)
	if !errors.Is(err, want) || report.Verified {
		t.Fatalf("got %v (verified: %v), want %v", err, report.Verified, want)
	}
	refusal, ok := errors.AsType[*migrate.Error](err)
	if !ok {
		return nil
	}
	for _, f := range refusal.Findings {
		if !strings.Contains(err.Error(), f.Subject+": "+f.Message) {
			t.Errorf("%q leaves out %s", err, f.Subject)
		}
	}
	return refusal.Findings
}

func wantFindings(t *testing.T, findings []core.Finding, want ...string) {
	t.Helper()
	var got []string
	for _, f := range findings {
		got = append(got, f.Code+" "+f.Subject)
		if f.Message == "" || f.Remedy == "" {
			t.Errorf("%+v lacks a message or a remedy", f)
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("findings:\n got %q\nwant %q", got, want)
	}
}

// payloadUnder protects with one plaintext key, through a real provider.
func payloadUnder(t testing.TB, key core.Element) []byte {
	provider := openProvider(t, storeOf(key), core.WithoutKeyGeneration())
	return must.Get(provider.Protector("test").Protect(context.Background(), []byte("hello")))
}

func unprotect(t testing.TB, store core.XMLRepository, protected []byte, with ...core.XMLDecryptor) error {
	provider := openProvider(t, store, core.WithUnprotectOnly(), core.WithDecryptors(with...))
	_, err := provider.Protector("test").Unprotect(context.Background(), protected)
	return err
}

func openProvider(t testing.TB, store core.XMLRepository, options ...core.Option) *core.Provider {
	provider := must.Get(core.Open(context.Background(), store, append(options, core.WithLogger(slog.New(slog.DiscardHandler)))...))
	t.Cleanup(func() { provider.Close() })
	return provider
}

type readOnly struct {
	t testing.TB
	core.XMLRepository
}

func (r readOnly) Store(_ context.Context, e core.Element) error {
	r.t.Errorf("%v was written to a store that must not change", e)
	return core.ErrDenied
}

// unconditional hides the conditional append.
type unconditional struct{ core.XMLRepository }

// fixed returns elements that a real store would refuse to take.
type fixed []core.Element

func (f fixed) Elements(context.Context) ([]core.Element, error) { return f, nil }
func (f fixed) Store(context.Context, core.Element) error        { return core.ErrDenied }

// hooked lets a test take over each write to a store.
func hooked(behind *memory.Repository, onAppend func([]core.Element, appender) error) *faultystore.Store {
	store := faultystore.Over(behind)
	store.OnWrite(func(_ context.Context, elements []core.Element, write appender) error {
		return onAppend(elements, write)
	})
	return store
}

// A box is a quick, counting stand-in for an encryptor. Like a real one, it
// never gives the same output twice and opens only its own.
type box struct {
	name           string
	wraps, unwraps atomic.Int32
	onWrap         func() error
	onUnwrap       func(plaintext []byte) ([]byte, error)
}

func (b *box) Encrypt(_ context.Context, plaintext []byte) ([]byte, string, error) {
	n := b.wraps.Add(1)
	if b.onWrap != nil {
		if err := b.onWrap(); err != nil {
			return nil, "", err
		}
	}
	return fmt.Appendf(nil, `<box name="%s" n="%d">%s</box>`, b.name, n, base64.StdEncoding.EncodeToString(plaintext)), "Test.Box, Test", nil
}

func (b *box) DecryptorTypes() []string { return []string{"Test.Box, Test"} }

func (b *box) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	root := must.Get(xmldoc.Parse(encrypted))
	if root.Attr("name") != b.name {
		return nil, fmt.Errorf("it needs box %s", root.Attr("name"))
	}
	b.unwraps.Add(1)
	if b.onUnwrap != nil {
		return b.onUnwrap(must.Get(root.Base64()))
	}
	return root.Base64()
}
