package filesystem

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// keyFiles returns a key that .NET wrote, under count different ids.
func keyFiles(b *testing.B, count int) []core.Element {
	template, err := New(copyRing(b, "aes-256-cbc-hmacsha256")).Elements(b.Context())
	must.Succeed(b, err)
	templateID := template[0].Name[len("key-") : len(template[0].Name)-len(extension)]
	keys := make([]core.Element, count)
	for i := range keys {
		id := guid.New().String()
		keys[i] = core.Element{Name: "key-" + id, XML: bytes.ReplaceAll(template[0].XML, []byte(templateID), []byte(id))}
	}
	return keys
}

func BenchmarkThousandKeys(b *testing.B) {
	repo := New(b.TempDir())
	must.Succeed(b, repo.StoreIfUnchanged(b.Context(), versionOf(nil), keyFiles(b, 1000)))
	b.Run("ReadFiles", func(b *testing.B) {
		for b.Loop() {
			_, _, err := repo.Snapshot(b.Context())
			must.Succeed(b, err)
		}
	})
	// What dpref's LoadRing measures: read and parse every file.
	b.Run("LoadRing", func(b *testing.B) {
		for b.Loop() {
			manager, err := core.NewKeyManager(repo)
			must.Succeed(b, err)
			_, err = manager.List(b.Context())
			must.Succeed(b, err)
		}
	})
	b.Run("OpenProvider", func(b *testing.B) {
		for b.Loop() {
			provider, err := core.Open(b.Context(), repo, quiet)
			must.Succeed(b, err)
			provider.Close()
		}
	})
}

func BenchmarkAppendBatch(b *testing.B) {
	for _, count := range []int{100, 1000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			keys, parent := keyFiles(b, count), b.TempDir()
			for b.Loop() {
				must.Succeed(b, New(filepath.Join(parent, guid.New().String())).StoreIfUnchanged(b.Context(), versionOf(nil), keys))
			}
		})
	}
}
