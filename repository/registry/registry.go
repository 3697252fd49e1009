// Package registry keeps a key ring in the Windows registry, one string value for each element, as
// ASP.NET Core's PersistKeysToRegistry does.
//
// Its URLs look like registry://HKLM/SOFTWARE/Shop/Keys, or start with HKCU.
//
// A missing key is an empty ring. The first write creates it, for the current account, SYSTEM and
// the administrators only.
//
// The package compiles everywhere. Off Windows its constructors return an error that matches
// [errors.ErrUnsupported].
package registry

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// A Hive is a root of the registry.
type Hive string

// The hives that can hold a ring.
const (
	LocalMachine Hive = "HKLM"
	CurrentUser  Hive = "HKCU"
)

// A Repository is a key ring in one registry key. Any number of them, in any number of processes,
// may share the key.
type Repository struct {
	hive Hive
	path string
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
	_ core.Diagnoser             = (*Repository)(nil)
)

// New returns the store in the key at path, such as `SOFTWARE\Shop\Keys`, without touching the
// registry. As in .NET, a 32-bit program sees the 32-bit view of HKLM\SOFTWARE.
func New(hive Hive, path string) (*Repository, error) {
	path, err := cleanPath(hive, path)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	if err := supported(); err != nil {
		return nil, err
	}
	return &Repository{hive, path}, nil
}

// NewIIS returns the store that IIS sets aside in HKLM for the current account, which .NET uses when
// an application pool has no user profile. Its keys are encrypted with machine-scope DPAPI.
func NewIIS() (*Repository, error) {
	path, err := iisKey()
	if err != nil {
		return nil, err
	}
	return New(LocalMachine, path)
}

// Elements returns the key's string values, each under its name. Like .NET, it skips empty values
// and those of other types. If some cannot be read, it returns the others with an error.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	values, err := r.read(ctx)
	return elementsOf(values), err
}

// Snapshot implements [core.ConditionalRepository].
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	values, err := r.read(ctx)
	if err != nil {
		return elementsOf(values), "", err
	}
	return elementsOf(values), versionOf(values), nil
}

// Store adds an element under its name, or under another if that one is taken or is not one that
// .NET would write. Repeating a Store that got its name adds nothing. It refuses anything but one
// well-formed XML element.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	return r.append(ctx, nil, []core.Element{element})
}

// StoreIfUnchanged implements [core.ConditionalRepository] with a machine-wide mutex. If it cannot
// have that within 5 seconds, it logs a warning and goes on without, and writers that race may
// then all succeed.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return r.append(ctx, &version, elements)
}

// Close does nothing, because no handle stays open between calls.
func (r *Repository) Close() error { return nil }

// String returns the key's name as reg.exe takes it.
func (r *Repository) String() string { return string(r.hive) + `\` + r.path }

type described interface{ facts() contract.Facts }

func init() { contract.Describe(described.facts) }

func (r *Repository) facts() contract.Facts {
	return contract.Facts{Location: contract.Location{Kind: "registry", Name: strings.ToUpper(r.String())}}
}

// A value is one value of the ring's key.
type value struct {
	name      string
	text      string
	otherType bool // it has content, but is not a string
}

func elementsOf(values []value) []core.Element {
	var elements []core.Element
	for _, v := range values {
		if v.text != "" {
			elements = append(elements, core.Element{Name: v.name, XML: []byte(v.text)})
		}
	}
	return elements
}

// versionOf takes values in the order of their names.
func versionOf(values []value) core.Version {
	hash := sha256.New()
	for _, v := range values {
		fmt.Fprintf(hash, "%q%q", v.name, v.text)
	}
	return core.Version(hex.EncodeToString(hash.Sum(nil)))
}
