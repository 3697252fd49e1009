package filesystem

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"native", "neither"} {
		t.Run(name, func(t *testing.T) {
			conformance.TestRepository(t, func(t *testing.T) conformance.Store { return storeWithHooks(t, name) })
		})
	}
}

func storeWithHooks(t *testing.T, fileSystem string) conformance.Store {
	dir := filepath.Join(t.TempDir(), "new", "keys")
	var doomed atomic.Pointer[string] // marks the file whose rename is done and then reported to have failed, as on NFS
	store := conformance.Store{
		Reliable: true,
		Open: func() (core.XMLRepository, error) {
			repo := New(dir)
			fileSystems[fileSystem](&repo.calls)
			if fileSystem != "native" {
				repo.calls.sync = func(*os.File) error { return nil } // one slow run is enough
			}
			rename := repo.calls.renameExclusive
			repo.calls.renameExclusive = func(from, to string) error {
				err := rename(from, to)
				if marker := doomed.Load(); err == nil && marker != nil {
					if content, _ := os.ReadFile(to); bytes.Contains(content, []byte(*marker)) {
						doomed.Store(nil)
						return io.ErrUnexpectedEOF
					}
				}
				return err
			}
			return repo, nil
		},
		Break: func() {
			must.Succeed(t, os.Rename(dir, dir+"-moved"))
			must.Succeed(t, os.WriteFile(dir, nil, 0o600))
		},
		Plant: func(entry []byte) { put(t, dir, guid.New().String()+extension, string(entry)) },
		Hang: func() func() {
			repo := New(dir)
			must.Succeed(t, repo.create())
			release, err := repo.lock(t.Context())
			must.Succeed(t, err)
			return release
		},
		CutListing: func() func() {
			unreadable := filepath.Join(dir, "zz.xml")
			must.Succeed(t, os.Mkdir(unreadable, 0o700))
			return func() { must.Succeed(t, os.Remove(unreadable)) }
		},
	}
	if fileSystem == "native" {
		store.LoseReply = func(marker string) func() bool {
			doomed.Store(&marker)
			return func() bool { return doomed.Load() == nil }
		}
	}
	if os.Geteuid() > 0 { // no mode stops root, or anyone on Windows
		store.Deny = func() {
			must.Succeed(t, os.Chmod(dir, 0))
			t.Cleanup(func() { must.Succeed(t, os.Chmod(dir, 0o700)) })
		}
	}
	return store
}
