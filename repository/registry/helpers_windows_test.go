package registry

import (
	"errors"
	"slices"
	"testing"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// newStore returns a store whose key, and whose key's parent, do not exist yet.
func newStore(t *testing.T) *Repository {
	t.Helper()
	parent := `Software\dataprotection-test-` + guid.New().String()
	store, err := New(CurrentUser, parent+`\Keys`)
	must.Succeed(t, err)
	t.Cleanup(func() {
		for _, path := range []string{store.path, parent} {
			if err := registry.DeleteKey(registry.CURRENT_USER, path); err != nil && !errors.Is(err, registry.ErrNotExist) {
				t.Errorf("removing %s: %v", path, err)
			}
		}
	})
	return store
}

// rawKey creates the store's key, and returns it for doing what other programs do.
func rawKey(t *testing.T, store *Repository) registry.Key {
	t.Helper()
	created, err := store.openOrCreate()
	must.Succeed(t, err)
	created.Close()
	key, err := store.open(registry.ALL_ACCESS)
	must.Succeed(t, err)
	t.Cleanup(func() { key.Close() })
	return key
}

// setACL replaces the key's ACL until the test ends.
func setACL(t *testing.T, key registry.Key, sddl string) {
	t.Helper()
	set := func(sddl string) {
		descriptor, err := windows.SecurityDescriptorFromString(sddl)
		must.Succeed(t, err)
		must.Succeed(t, windows.SetKernelObjectSecurity(windows.Handle(key), windows.DACL_SECURITY_INFORMATION, descriptor))
	}
	set(sddl)
	t.Cleanup(func() { set("D:(A;;KA;;;WD)") })
}

const denyEveryone = "D:P(D;;0x3;;;WD)(A;;KA;;;WD)" // to query and to set values

func element(name, xml string) core.Element { return core.Element{Name: name, XML: []byte(xml)} }

func textsOf(elements []core.Element) []string {
	var texts []string
	for _, element := range elements {
		texts = append(texts, string(element.XML))
	}
	slices.Sort(texts)
	return texts
}

func expectRing(t *testing.T, store *Repository, want ...string) {
	t.Helper()
	elements, err := store.Elements(t.Context())
	if got := textsOf(elements); !slices.Equal(got, want) || err != nil {
		t.Errorf("the ring is %.80q, %v; want %.80q", got, err, want)
	}
}

func expectFindings(t *testing.T, store *Repository, want ...string) {
	t.Helper()
	var got []string
	findings := store.Diagnose(t.Context())
	for _, finding := range findings {
		got = append(got, finding.Code)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got the findings %v, want %q", findings, want)
	}
}
