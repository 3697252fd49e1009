package testaws

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// Vectors are what the .NET providers wrote.
type Vectors struct {
	SSM []struct {
		Path       string
		Parameters []struct{ Name, Type, Value string }
		Payloads   []Payload
	}
	S3 []struct {
		Prefix  string
		Objects []struct {
			Key     string
			Headers map[string]string
			Body    []byte
		}
		Payloads []Payload
	}
	KMS []struct {
		Name, Key string
		Encrypt   struct {
			Context               map[string]string
			Plaintext, Ciphertext []byte
		}
		Payloads []Payload
	}
}

// A Payload is one that .NET protected, with what .NET makes of it.
type Payload struct {
	App, Payload, Expect string
	Purposes             []string
	Plaintext            []byte
}

// ReadVectors reads testdata/vectors/aws.json.
func ReadVectors(t testing.TB) (vectors Vectors) {
	t.Helper()
	root, err := moduleRoot()
	check(t, err)
	content, err := os.ReadFile(filepath.Join(root, "testdata", "vectors", "aws.json"))
	check(t, err)
	check(t, json.Unmarshal(content, &vectors))
	if len(vectors.SSM) == 0 || len(vectors.S3) == 0 || len(vectors.KMS) == 0 {
		t.Fatal("some vectors are missing")
	}
	return vectors
}

// Quiet is the option that keeps a provider's log out of a test's output.
var Quiet = core.WithLogger(slog.New(slog.DiscardHandler))

// Check fails the test unless a provider on the store answers as .NET did.
func (p Payload) Check(t testing.TB, store core.XMLRepository, options ...core.Option) {
	t.Helper()
	if p.App != "" {
		options = append(options, core.WithApplicationName(p.App))
	}
	provider, err := core.Open(t.Context(), store, append(options, core.WithUnprotectOnly(), Quiet, Patient)...)
	check(t, err)
	defer provider.Close()
	sealed, err := base64.RawURLEncoding.DecodeString(p.Payload)
	check(t, err)
	got, err := provider.Protector(p.Purposes[0], p.Purposes[1:]...).Unprotect(t.Context(), sealed)
	if p.Expect == "revoked" && errors.Is(err, core.ErrKeyRevoked) || p.Expect == "ok" && err == nil && string(got) == string(p.Plaintext) {
		return
	}
	t.Errorf("got %q and %v, want %s", got, err, p.Expect)
}

// Keys returns a ring of so many keys, a day apart. The last is the default.
func Keys(count int) []core.Element {
	elements := make([]core.Element, count)
	for i := range elements {
		id, created := guid.New(), time.Now().AddDate(0, 0, i-count-3)
		elements[i] = core.Element{Name: "key-" + id.String(), XML: keyxml.NewKey(id, payload.Suites[0], created, created, created.AddDate(0, 0, 90))}
	}
	return elements
}

// InMemory returns a store with these elements.
func InMemory(t testing.TB, elements ...core.Element) core.XMLRepository {
	t.Helper()
	store := memory.New()
	for _, element := range elements {
		check(t, store.Store(t.Context(), element))
	}
	return store
}

// Codes returns the findings of a driver as "severity code", joined by commas.
func Codes(t testing.TB, driver core.Diagnoser) string {
	var codes []string
	for _, finding := range driver.Diagnose(t.Context()) {
		codes = append(codes, fmt.Sprint(finding.Severity, " ", finding.Code))
	}
	return strings.Join(codes, ", ")
}

// WantError fails the test unless err is of the kind, and has each of the words.
func WantError(t testing.TB, err, kind error, words ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q is not in: %v", word, err)
		}
	}
}
