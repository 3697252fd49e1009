package core_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const day = 24 * time.Hour

var quiet = core.WithLogger(slog.New(slog.DiscardHandler))

// A fault is what a test driver does before it answers.
type fault func(ctx context.Context) error

func failWith(err error) fault { return func(context.Context) error { return err } }

func hang(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }

func slow(d time.Duration) fault { return func(context.Context) error { time.Sleep(d); return nil } }

type faultSwitch struct {
	fault atomic.Pointer[fault]
	calls atomic.Int64
}

func (s *faultSwitch) set(f fault) { s.fault.Store(&f) }

func (s *faultSwitch) call(ctx context.Context) error {
	s.calls.Add(1)
	if f := s.fault.Load(); f != nil && *f != nil {
		return (*f)(ctx)
	}
	return nil
}

// A store can fail, stall and lose data, which the memory store cannot.
type store struct {
	reads, writes faultSwitch
	mu            sync.Mutex
	elements      []core.Element
	changes       int
}

func (s *store) String() string { return "the test store" }

func (s *store) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	s.mu.Lock()
	elements, version := slices.Clone(s.elements), core.Version(fmt.Sprint(s.changes))
	s.mu.Unlock()
	if err := s.reads.call(ctx); err != nil { // afterwards, so that a slow read is an old one
		return nil, "", err
	}
	return elements, version, nil
}

func (s *store) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := s.Snapshot(ctx)
	return elements, err
}

func (s *store) Store(ctx context.Context, element core.Element) error {
	return s.StoreIfUnchanged(ctx, "", []core.Element{element})
}

func (s *store) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if err := s.writes.call(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if version != "" && string(version) != fmt.Sprint(s.changes) {
		return core.ErrConflict
	}
	s.elements = append(s.elements, elements...)
	s.changes++
	return nil
}

func (s *store) edit(change func([]core.Element) []core.Element) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.elements = change(slices.Clone(s.elements))
	s.changes++
}

func (s *store) add(name, xml string) {
	s.edit(func(e []core.Element) []core.Element { return append(e, core.Element{Name: name, XML: []byte(xml)}) })
}

func (s *store) remove(name string) {
	s.edit(func(e []core.Element) []core.Element {
		return slices.DeleteFunc(e, func(e core.Element) bool { return e.Name == name })
	})
}

func (s *store) wipe() { s.edit(func([]core.Element) []core.Element { return nil }) }

func (s *store) all() []core.Element {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.elements)
}

func (s *store) keyCount() int {
	return len(slices.DeleteFunc(s.all(), func(e core.Element) bool { return !strings.HasPrefix(e.Name, "key-") }))
}

// unconditional hides the conditional append.
type unconditional struct{ core.XMLRepository }

// A vault stands in for an encryptor. It only encodes.
type vault struct {
	name           string
	wraps, unwraps faultSwitch
}

func (v *vault) DecryptorTypes() []string { return []string{"Tests.Decryptor, Tests"} }

func (v *vault) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	sealed := fmt.Appendf(nil, `<sealed by=%q>%s</sealed>`, v.name, base64.StdEncoding.EncodeToString(element))
	return sealed, "Tests.Decryptor, Tests, Version=1.0.0.0", v.wraps.call(ctx)
}

func (v *vault) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	root, err := xmldoc.Parse(encrypted)
	if err != nil || !root.Is("", "sealed") || root.Attr("by") != v.name {
		return nil, errors.New("sealed by another vault")
	}
	if err := v.unwraps.call(ctx); err != nil {
		return nil, err
	}
	return root.Base64()
}

type clock struct{ now atomic.Pointer[time.Time] }

func newClock(t time.Time) *clock { c := &clock{}; c.now.Store(&t); return c }

func (c *clock) Now() time.Time { return *c.now.Load() }

func (c *clock) advance(d time.Duration) { c.now.Store(new(c.Now().Add(d))) }

func (c *clock) option() core.Option { return core.WithClock(c.Now) }

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (b *logBuffer) option() core.Option {
	return core.WithLogger(slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: slog.LevelDebug})))
}

func open(t testing.TB, repository core.XMLRepository, options ...core.Option) *core.Provider {
	t.Helper()
	provider, err := core.Open(t.Context(), repository, append([]core.Option{quiet}, options...)...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { wantOK(t, provider.Close()) })
	return provider
}

func manager(repository core.XMLRepository, options ...core.Option) *core.KeyManager {
	return must.Get(core.NewKeyManager(repository, append([]core.Option{quiet}, options...)...))
}

func protect(t testing.TB, provider *core.Provider) []byte {
	t.Helper()
	payload, err := provider.Protector("test").Protect(t.Context(), []byte("hello"))
	if err != nil {
		t.Fatal(err)
	}
	return payload
}

func protectErr(t testing.TB, provider *core.Provider) error {
	_, err := provider.Protector("test").Protect(t.Context(), []byte("hello"))
	return err
}

func unprotect(t testing.TB, provider *core.Provider, payload []byte) error {
	plaintext, err := provider.Protector("test").Unprotect(t.Context(), payload)
	if err == nil && string(plaintext) != "hello" {
		return fmt.Errorf("wrong plaintext %q", plaintext)
	}
	return err
}

func keyOf(payload []byte) core.KeyID { return must.Get(core.PayloadKeyID(payload)) }

// underNewKey has another instance store a key that is active at once, and
// protect under it.
func underNewKey(t testing.TB, s core.XMLRepository, options ...core.Option) []byte {
	t.Helper()
	nextTick()
	peer := open(t, s, options...)
	defer func() { wantOK(t, peer.Close()) }()
	must.Get(peer.KeyManager().Create(t.Context(), core.KeySpec{Activation: time.Now()}))
	return protect(t, peer)
}

// nextTick lets a new key outrank the one before it. The clock on Windows is coarse.
func nextTick() {
	for start := time.Now().UnixMicro(); time.Now().UnixMicro() == start; {
		time.Sleep(time.Microsecond)
	}
}

func wantOK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

func wantErr(t testing.TB, err, target error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Fatalf("got error %v, want %v", err, target)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Fatalf("error %q does not say %q", err, phrase)
		}
	}
}

func wantEqual[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
