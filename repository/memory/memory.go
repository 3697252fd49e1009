// Package memory keeps a key ring in the memory of one process. The keys, and
// with them every payload, are lost when the process ends, so it suits tests
// and data that need not outlive the process.
//
// Its URL is "memory:". Each opening of that URL gives a new, empty store.
package memory

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"sync"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const storeURL = "memory:"

// A Repository is a key ring in memory. Providers that are given the same
// Repository share its ring. The zero value is an empty store.
type Repository struct {
	mu       sync.RWMutex
	elements []core.Element
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
)

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	return contract.Facts{Location: contract.Location{Kind: contract.Memory, Name: fmt.Sprintf("%p", r)}}
}

// New returns an empty store.
func New() *Repository { return &Repository{} }

// Open returns an empty store for the URL "memory:" or "memory://".
func Open(_ context.Context, url string) (*Repository, error) {
	if !strings.EqualFold(strings.TrimSuffix(url, "//"), storeURL) {
		return nil, contract.Misconfigured("the memory store's URL is %q, with no name and no parameters", storeURL)
	}
	return New(), nil
}

// Elements returns a copy of the elements, in the order they were stored.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot implements [core.ConditionalRepository].
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	if err := ctx.Err(); err != nil {
		return nil, "", err
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	elements := make([]core.Element, len(r.elements))
	for i, element := range r.elements {
		elements[i] = core.Element{Name: element.Name, XML: bytes.Clone(element.XML)}
	}
	return elements, r.version(), nil
}

// Store adds an element. It refuses anything but one well-formed XML element.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	return r.append(ctx, nil, []core.Element{element})
}

// StoreIfUnchanged implements [core.ConditionalRepository]. It adds all of the
// elements or none.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return r.append(ctx, &version, elements)
}

func (r *Repository) append(ctx context.Context, expected *core.Version, elements []core.Element) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	copies := make([]core.Element, len(elements))
	for i, element := range elements {
		root, err := contract.Storable(element.Name, element.XML)
		if err != nil {
			return err
		}
		copies[i] = core.Element{Name: element.Name, XML: root.Bytes()}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if expected != nil && *expected != r.version() {
		return core.ErrConflict
	}
	r.elements = append(r.elements, copies...)
	return nil
}

// Nothing is ever removed, so the count identifies the content.
func (r *Repository) version() core.Version { return core.Version(strconv.Itoa(len(r.elements))) }

// Close does nothing: the ring stays usable for whoever else holds it.
func (r *Repository) Close() error { return nil }

// String returns the store's URL.
func (r *Repository) String() string { return storeURL }

// GoString is like String, so that the %#v verb shows no key.
func (r *Repository) GoString() string { return "memory.Repository{}" }

// Format shows no key, whatever the verb.
func (r *Repository) Format(state fmt.State, verb rune) {
	if verb == 'v' && state.Flag('#') {
		_, _ = io.WriteString(state, r.GoString())
		return
	}
	_, _ = fmt.Fprintf(state, fmt.FormatString(state, verb), storeURL)
}

// LogValue returns the store's URL.
func (r *Repository) LogValue() slog.Value { return slog.StringValue(storeURL) }
