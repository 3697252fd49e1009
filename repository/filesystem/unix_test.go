//go:build linux || darwin

package filesystem

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestWhatIsMadeIsPrivateFromTheStart(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	parent := filepath.Join(t.TempDir(), "parent")
	dir := filepath.Join(parent, "keys")
	expectMode := func(path string, want fs.FileMode) {
		if info, err := os.Stat(path); err != nil {
			t.Error(err)
		} else if info.Mode().Perm() != want {
			t.Errorf("%s has mode %v, want %v", path, info.Mode(), want)
		}
	}
	repo := New(dir)
	repo.calls.renameExclusive = func(from, to string) error {
		expectMode(from, 0o600)
		return renameExclusive(from, to)
	}
	must.Succeed(t, repo.Store(t.Context(), element("key", "")))
	expectMode(parent, 0o700)
	expectMode(dir, 0o700)
	expectMode(filepath.Join(dir, "key.xml"), 0o600)
	expectFindings(t, dir)
}

func TestAKubernetesMountIsReadThroughItsUpdates(t *testing.T) {
	dir := t.TempDir()
	// The order is the kubelet's: swap the data, mend the links, remove the old data.
	update := func(generation int) error {
		data := fmt.Sprint("..", generation)
		err := errors.Join(
			os.Mkdir(filepath.Join(dir, data), 0o700),
			os.WriteFile(filepath.Join(dir, data, "key.xml"), []byte("<key/>"), 0o400),
			os.Symlink(data, filepath.Join(dir, "..data_tmp")),
			os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
		if generation == 0 {
			return errors.Join(err, os.Symlink("..data/key.xml", filepath.Join(dir, "key.xml")))
		}
		return errors.Join(err, os.RemoveAll(filepath.Join(dir, fmt.Sprint("..", generation-1))))
	}
	must.Succeed(t, update(0))
	for generation := 1; generation <= 100; generation++ {
		updated := make(chan error, 1)
		go func() { updated <- update(generation) }()
		for len(updated) == 0 {
			expectRing(t, dir, "<key/>")
		}
		must.Succeed(t, <-updated)
	}
	expectRing(t, dir, "<key/>")
}

func TestWhatIsNotAFileFailsTheRead(t *testing.T) {
	for name, create := range map[string]func(path string) error{
		"pipe":             func(path string) error { return syscall.Mkfifo(path, 0o600) },
		"dangling link":    func(path string) error { return os.Symlink("gone", path) },
		"link to a device": func(path string) error { return os.Symlink(os.DevNull, path) },
		"link to itself":   func(path string) error { return os.Symlink(path, path) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			must.Succeed(t, create(filepath.Join(dir, "revocation.xml")))
			must.Succeed(t, create(filepath.Join(dir, ".#revocation.xml"))) // Emacs's lock is a dangling link
			expectDamage(t, dir, "revocation.xml")
		})
	}
}

// A volume that failed to mount must not be taken for a first start.
func TestALinkToAMissingDirectoryIsNotAnEmptyRing(t *testing.T) {
	parent := t.TempDir()
	link := filepath.Join(parent, "link")
	must.Succeed(t, os.Symlink("volume", link))
	for _, dir := range []string{link, filepath.Join(link, "keys")} {
		_, readErr := New(dir).Elements(t.Context())
		for _, err := range []error{readErr, New(dir).Store(t.Context(), element("a", ""))} {
			if !errors.Is(err, core.ErrUnavailable) {
				t.Errorf("%s: got %v, want ErrUnavailable", dir, err)
			}
		}
	}
	must.Succeed(t, os.Mkdir(filepath.Join(parent, "volume"), 0o700))
	must.Succeed(t, New(link).Store(t.Context(), element("a", "1")))
	expectRing(t, link, "<e>1</e>")
}

func TestDiagnose(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "keys")
	must.Succeed(t, os.Mkdir(dir, 0o700))
	for _, file := range []struct {
		name, content string
		mode          fs.FileMode
	}{
		{"._key.xml", appleDouble, 0o644},
		{"group.xml", "<key/>", 0o640},
		{"notes.txt", "", 0o666},
		{"private.xml", "<key/>", 0o600},
		{"revocation-1.xml", "<revocation/>", 0o644},
		{"revocation-2.xml", "<revocation/>", 0o664},
		{"upper.XML", "<key/>", 0o600},
		{"world.xml", "<key/>", 0o604},
	} {
		put(t, dir, file.name, file.content)
		must.Succeed(t, os.Chmod(filepath.Join(dir, file.name), file.mode))
	}
	must.Succeed(t, os.Symlink("private.xml", filepath.Join(dir, "link.xml")))
	must.Succeed(t, os.Chmod(dir, 0o777))
	expectFindings(t, dir,
		"file-directory-writable keys",
		"file-breaks-dotnet ._key.xml",
		"file-readable-by-others group.xml",
		"file-writable-by-others revocation-2.xml",
		"file-skipped-by-dotnet upper.XML",
		"file-readable-by-others world.xml")
}

const nobody = 65534

func init() {
	// No permission stops root, so this child gives root up first.
	roles["read and write"] = func(dir string) error {
		if os.Geteuid() == 0 {
			if err := errors.Join(syscall.Setgroups(nil), syscall.Setgid(nobody), syscall.Setuid(nobody)); err != nil {
				return err
			}
		}
		outcome := func(err error) string {
			if errors.Is(err, core.ErrDenied) {
				return "denied"
			}
			return fmt.Sprint(err)
		}
		elements, err := New(dir).Elements(context.Background())
		fmt.Printf("read %v %s; write %s", elements, outcome(err), outcome(New(dir).Store(context.Background(), element("new", ""))))
		return nil
	}
}

// unprivilegedRing returns the parent of a ring "keys" that the child owns.
func unprivilegedRing(t *testing.T) string {
	t.Helper()
	parent := t.TempDir()
	dir := filepath.Join(parent, "keys")
	must.Succeed(t, os.Mkdir(dir, 0o700))
	put(t, dir, "a.xml", "<a/>")
	put(t, dir, "b.xml", "<b/>")
	if os.Geteuid() == 0 {
		must.Succeed(t, os.Chmod(filepath.Dir(parent), 0o711))
		must.Succeed(t, filepath.WalkDir(parent, func(path string, _ fs.DirEntry, _ error) error { return os.Chown(path, nobody, nobody) }))
	}
	return parent
}

func expectUnprivileged(t *testing.T, dir, want string) {
	t.Helper()
	output, err := child(t, "read and write", dir).CombinedOutput()
	if got := string(output); got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestPermissions(t *testing.T) {
	for _, c := range []struct {
		name, restricted string
		mode             fs.FileMode
		store, want      string
	}{
		{"all allowed", "keys", 0o700, "keys", "read [a.xml b.xml] <nil>; write <nil>"},
		{"read-only directory", "keys", 0o500, "keys", "read [a.xml b.xml] <nil>; write denied"},
		{"denied directory", "keys", 0, "keys", "read [] denied; write denied"},
		{"directory that cannot be listed", "keys", 0o300, "keys", "read [] denied; write denied"},
		{"directory that can only be listed", "keys", 0o400, "keys", "read [] denied; write denied"},
		{"denied parent", "keys", 0, "keys/missing", "read [] denied; write denied"},
		{"read-only parent", "keys", 0o500, "keys/missing", "read [] <nil>; write denied"},
		{"parent that cannot be listed", "keys", 0o300, "keys/missing", "read [] <nil>; write <nil>"},
		{"denied file", "keys/a.xml", 0, "keys", "read [b.xml] denied; write <nil>"},
	} {
		t.Run(c.name, func(t *testing.T) {
			parent := unprivilegedRing(t)
			must.Succeed(t, os.Chmod(filepath.Join(parent, c.restricted), c.mode))
			t.Cleanup(func() { must.Succeed(t, os.Chmod(filepath.Join(parent, c.restricted), 0o700)) })
			expectUnprivileged(t, filepath.Join(parent, c.store), c.want)
		})
	}
}

func TestWhatRootWritesIsReadByTheDirectoryOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped because it takes root")
	}
	dir := filepath.Join(unprivilegedRing(t), "keys")
	must.Succeed(t, New(dir).Store(t.Context(), element("c", "")))
	expectUnprivileged(t, dir, "read [a.xml b.xml c.xml] <nil>; write <nil>") // with no warning about the lock
}

func TestADirectoryThatRootMakesGoesToTheOwnerOfItsParent(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped because it takes root")
	}
	dir := filepath.Join(unprivilegedRing(t), "keys", "moved", "ring")
	must.Succeed(t, New(dir).Store(t.Context(), element("c", "")))
	expectUnprivileged(t, dir, "read [c.xml] <nil>; write <nil>")
}

func TestAnErrorDoesNotActOnATerminal(t *testing.T) {
	err := classify(&fs.PathError{Op: "open", Path: "\x1b[2J.xml", Err: syscall.EACCES})
	if want := `access denied: open \x1b[2J.xml: permission denied`; !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %q, want %q", err, want)
	}
}
