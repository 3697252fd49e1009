package privatefile

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// t.TempDir cannot clean up under Wine.
func created(t *testing.T) string {
	t.Helper()
	path := filepath.Join(os.TempDir(), "privatefile-"+rand.Text())
	if err := Create(path); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.Remove(path) })
	return path
}

func TestExistingFileIsLeftAlone(t *testing.T) {
	path := created(t)
	if err := os.WriteFile(path, []byte("keys"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v, want fs.ErrExist", err)
	}
	if content, err := os.ReadFile(path); string(content) != "keys" {
		t.Errorf("the file holds %q (%v)", content, err)
	}
}
