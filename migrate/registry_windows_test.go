package migrate_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"

	winregistry "golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/registry"
)

func registryStore(t testing.TB) *registry.Repository {
	path := `Software\migrate-test-` + guid.New().String()
	t.Cleanup(func() {
		if err := winregistry.DeleteKey(winregistry.CURRENT_USER, path); err != nil && !errors.Is(err, winregistry.ErrNotExist) {
			t.Error(err)
		}
	})
	return must.Get(registry.New(registry.CurrentUser, path))
}

// The other pairs with the registry are in the package interop.
func TestMemoryToTheRegistryAndBack(t *testing.T) {
	key, revoked := newKey(day), newKey(2*day)
	source := storeOf(key, revoked, revoke(revoked, "first"), revoke(revoked, "second, à 東京"))
	middle, back := registryStore(t), storeOf()
	mustMigrate(t, source, middle, migrate.Options{})
	mustMigrate(t, middle, back, migrate.Options{})
	for _, e := range contents(source) {
		if !holds(back, e.XML) {
			t.Errorf("%v did not come back as it was", e)
		}
	}

	t.Run(".NET reads it", func(t *testing.T) {
		protected := base64.RawURLEncoding.EncodeToString(payloadUnder(t, key))
		url := "registry://" + strings.ReplaceAll(middle.String(), `\`, "/")
		if got := dpref.Windows(t).MustRun(protected, "unprotect", "--purpose", "test", "--no-generate", "--store", url); got != "hello" {
			t.Errorf("got %q", got)
		}
	})
}

func BenchmarkMigrate(b *testing.B) {
	for _, keys := range []int{100, 1000} {
		b.Run(fmt.Sprint("registry/", keys), func(b *testing.B) {
			from := registryStore(b)
			mustMigrate(b, storeOf(newKeys(keys)...), from, migrate.Options{})
			for b.Loop() {
				mustMigrate(b, from, registryStore(b), migrate.Options{})
			}
		})
	}
}
