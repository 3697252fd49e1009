package filesystem

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestAMissingDirectoryIsEmptyAndStaysMissing(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "a", "b")
	expectRing(t, dir)
	New(dir).Diagnose(t.Context())
	must.Succeed(t, New(dir).StoreIfUnchanged(t.Context(), versionOf(nil), nil))
	if names := namesIn(t, parent); len(names) > 0 {
		t.Errorf("%q was made", names)
	}
}

func TestAFileIsNotAnEmptyDirectory(t *testing.T) {
	parent := t.TempDir()
	put(t, parent, "key.xml", "<key/>")
	for _, dir := range []string{filepath.Join(parent, "key.xml"), filepath.Join(parent, "key.xml", "a", "b"), ""} {
		_, readErr := New(dir).Elements(t.Context())
		for _, err := range []error{readErr, New(dir).Store(t.Context(), element("a", ""))} {
			if !errors.Is(err, core.ErrMisconfigured) {
				t.Errorf("%q: got %v, want ErrMisconfigured", dir, err)
			}
		}
	}
}

func TestARelativePathIsResolvedOnce(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	t.Chdir(first)
	repo := New("keys")
	t.Chdir(second)
	must.Succeed(t, repo.Store(t.Context(), element("a", "1")))
	expectRing(t, filepath.Join(first, "keys"), "<e>1</e>")
}

const appleDouble = "\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        \x00\x02"

func TestWhatIsRead(t *testing.T) {
	dir := t.TempDir()
	for _, ignored := range []string{
		"key.xml~", "key.xml.bak", "key.xml.orig", ".key.xml.swp", "#key.xml#", ".~lock.key.xml#", "keyxml",
		".DS_Store", "Thumbs.db", "desktop.ini", "0a1b.tmp", tempName(), lockName,
	} {
		put(t, dir, ignored, "<ignored/>")
	}
	put(t, dir, "._key.xml", appleDouble)
	put(t, dir, ".#key.xml", "user@host.1234")
	put(t, dir, "~$key.xml", "\x04user")
	must.Succeed(t, os.Mkdir(filepath.Join(dir, "old"), 0o700))
	put(t, dir, filepath.Join("old", "key.xml"), "<ignored/>")

	read := []string{"._real.xml", ".hidden.xml", "Schlüssel (1).xml", "key.xml", "upper.XML"}
	for _, name := range read {
		put(t, dir, name, "\uFEFF<?xml version=\"1.0\"?>\r\n<read/>\r\n")
	}
	elements, err := New(dir).Elements(t.Context())
	must.Succeed(t, err)
	if !slices.EqualFunc(elements, read, func(e core.Element, name string) bool { return e.Name == name && string(e.XML) == "<read/>" }) {
		t.Errorf("read %q with %q, want %q", elements, contents(elements), read)
	}
}

// expectDamage checks that the file fails the read, and that the others are still returned.
func expectDamage(t *testing.T, dir, name string) {
	t.Helper()
	put(t, dir, "a.xml", "<a/>")
	put(t, dir, "z.xml", "<z/>")
	elements, err := New(dir).Elements(t.Context())
	if damaged, ok := errors.AsType[*core.ElementError](err); !ok || damaged.Name != name {
		t.Errorf("got %v, want an ElementError for %s", err, name)
	}
	if got := contents(elements); !slices.Equal(got, []string{"<a/>", "<z/>"}) {
		t.Errorf("returned %q with the error, want the other two files", got)
	}
	if err := New(dir).StoreIfUnchanged(t.Context(), versionOf(elements), []core.Element{element("new", "")}); !errors.Is(err, core.ErrDamaged) {
		t.Errorf("a conditional append gave %v, want ErrDamaged", err)
	}
}

// Docker leaves one when it is asked to mount a file that does not exist.
func TestADirectoryNamedLikeAFileFailsTheRead(t *testing.T) {
	dir := t.TempDir()
	must.Succeed(t, os.Mkdir(filepath.Join(dir, "revocation.xml"), 0o700))
	expectDamage(t, dir, "revocation.xml")
}

func TestAHugeFileIsRefusedWithoutBeingRead(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "huge.xml", "<a/>"+strings.Repeat(" ", 8<<20))
	elements, err := New(dir).Elements(t.Context())
	if err != nil || len(elements[0].XML) != 1<<20+1 {
		t.Fatalf("read %d bytes, %v; want one more than the limit", len(elements[0].XML), err)
	}
	if _, err := core.Open(t.Context(), New(dir), quiet); !errors.Is(err, core.ErrDamaged) || !strings.Contains(err.Error(), "1 MiB") {
		t.Errorf("got %v, want ErrDamaged with the limit", err)
	}
}
