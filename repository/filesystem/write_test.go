package filesystem

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func unsupported(string, string) error { return errors.ErrUnsupported }

// fileSystems are this one, and stand-ins for poorer ones.
var fileSystems = map[string]func(*systemCalls){
	"native":              func(*systemCalls) {},
	"no exclusive rename": func(c *systemCalls) { c.renameExclusive = unsupported },
	"no hard links":       func(c *systemCalls) { c.link = unsupported },
	"neither":             func(c *systemCalls) { c.renameExclusive, c.link = unsupported, unsupported },
}

func TestLayout(t *testing.T) {
	dir := t.TempDir()
	for _, variable := range []string{"TMPDIR", "TMP", "TEMP"} {
		t.Setenv(variable, filepath.Join(dir, "missing"))
	}
	must.Succeed(t, New(dir).Store(t.Context(), core.Element{Name: "key-1", XML: []byte("\uFEFF<?xml version='1.0'?><key>é</key>")}))
	if got, want := namesIn(t, dir), []string{".dataprotection.lock", "key-1.xml"}; !slices.Equal(got, want) {
		t.Fatalf("the directory has %q, want %q", got, want)
	}
	got, err := os.ReadFile(filepath.Join(dir, "key-1.xml"))
	if want := "\uFEFF<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<key>é</key>"; string(got) != want {
		t.Errorf("the file has %q, %v; want %q", got, err, want)
	}
}

func TestFileNames(t *testing.T) {
	for name, want := range map[string]string{
		"key-A_1": "key-A_1", "key-1.xml": "key-1", "key-1.XML": "key-1", "revocation-20250301T100000Z": "revocation-20250301T100000Z", "console": "console",
	} {
		if got := stemFor(name); got != want {
			t.Errorf("%q is stored as %q, want %q", name, got, want)
		}
	}
	for _, name := range []string{"", ".xml", "..", "a/b", `a\b`, "a.b", "a:b", "a\n", "é", "con", "NUL.xml", "Com1", "lpt9", strings.Repeat("a", 101)} {
		if _, err := guid.Parse(stemFor(name)); err != nil {
			t.Errorf("%q is stored as %q, want a GUID", name, stemFor(name))
		}
	}
}

func TestNamesThatDifferInCaseDoNotClashOnAnySystem(t *testing.T) {
	dir := t.TempDir()
	repo := New(dir)
	must.Succeed(t, repo.Store(t.Context(), element("key", "1")))
	_, version, err := repo.Snapshot(t.Context())
	must.Succeed(t, err)
	must.Succeed(t, repo.StoreIfUnchanged(t.Context(), version, []core.Element{element("KEY", "2"), element("other", "3"), element("Other", "4")}))
	folded := map[string]bool{}
	for _, name := range namesIn(t, dir) {
		folded[strings.ToLower(name)] = true
	}
	if len(folded) != 5 {
		t.Errorf("the directory has %q, want the lock and 4 names that differ in more than case", namesIn(t, dir))
	}
}

// .NET takes no lock, so its file can appear after the directory was listed.
func TestAFileThatAppearsDuringAWriteIsKept(t *testing.T) {
	for name, limit := range fileSystems {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			repo := New(dir)
			limit(&repo.calls)
			repo.calls.sync = func(file *os.File) error {
				if isTempName(filepath.Base(file.Name())) {
					put(t, dir, "key.xml", "<theirs/>")
				}
				return nil
			}
			must.Succeed(t, repo.Store(t.Context(), element("key", "ours")))
			expectRing(t, dir, "<e>ours</e>", "<theirs/>")
			if names := namesIn(t, dir); slices.ContainsFunc(names, isTempName) {
				t.Errorf("a temporary file is left in %q", names)
			}
		})
	}
}

func TestAnElementIsNotStoredTwice(t *testing.T) {
	dir := t.TempDir()
	repo := New(dir)
	repo.calls.renameExclusive = unsupported
	repo.calls.link = func(from, to string) error { // NFS, when a reply is lost
		return errors.Join(os.Link(from, to), os.ErrExist)
	}
	for range 2 {
		must.Succeed(t, repo.Store(t.Context(), element("key", "1")))
		expectRing(t, dir, "<e>1</e>")
	}
}

func TestAFileIsSyncedBeforeItIsNamedAndItsDirectoryAfter(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "keys")
	repo := New(dir)
	var events []string
	repo.calls.sync = func(file *os.File) error {
		events = append(events, map[string]string{parent: "parent", dir: "directory"}[file.Name()]+" sync")
		return file.Sync()
	}
	repo.calls.renameExclusive = func(from, to string) error {
		events = append(events, filepath.Base(to))
		return os.Rename(from, to)
	}
	must.Succeed(t, repo.StoreIfUnchanged(t.Context(), versionOf(nil), []core.Element{element("b", ""), element("a", "")}))
	want := []string{"parent sync", " sync", "b.xml", "directory sync", " sync", "a.xml", "directory sync"}
	if !slices.Equal(events, want) {
		t.Errorf("got %q, want %q", events, want)
	}
}

func TestAFailedSyncStoresNothing(t *testing.T) {
	dir := t.TempDir()
	repo := New(dir)
	failure := errors.New("input/output error")
	repo.calls.sync = func(*os.File) error { return failure }
	if err := repo.Store(t.Context(), element("key", "1")); !errors.Is(err, failure) || !errors.Is(err, core.ErrUnavailable) {
		t.Errorf("got %v, want the cause and ErrUnavailable", err)
	}
	if got := namesIn(t, dir); !slices.Equal(got, []string{lockName}) {
		t.Errorf("the directory has %q", got)
	}
}

func TestWhatCouldNotBeReadBackIsRefused(t *testing.T) {
	largest := element("largest", strings.Repeat("x", xmldoc.MaxElementSize-len("<e></e>")))
	dir := filepath.Join(t.TempDir(), "keys")
	for _, bad := range []string{"", "<a>", "<a/><b/>", "<!DOCTYPE a><a/>", "<e>x" + string(largest.XML[3:])} {
		err := New(dir).StoreIfUnchanged(t.Context(), versionOf(nil), []core.Element{element("good", ""), {Name: "bad", XML: []byte(bad)}})
		if !errors.Is(err, core.ErrDamaged) || !strings.Contains(err.Error(), `"bad"`) {
			t.Errorf("%.20q: got %v, want ErrDamaged naming the element", bad, err)
		}
	}
	if _, err := os.Stat(dir); !os.IsNotExist(err) {
		t.Fatalf("the directory was made: %v", err)
	}
}

func TestTheLargestElementsComeBack(t *testing.T) {
	for _, spare := range []int{0, len(preamble) - 1, len(preamble)} {
		dir := t.TempDir()
		large := element("large", strings.Repeat("x", xmldoc.MaxElementSize-spare-len("<e></e>")))
		must.Succeed(t, New(dir).Store(t.Context(), large))
		must.Succeed(t, New(dir).Store(t.Context(), large))
		expectRing(t, dir, string(large.XML))
	}
}

func TestOnlyOurOldLeftoversAreRemoved(t *testing.T) {
	dir, old, recent := t.TempDir(), tempName(), tempName()
	longAgo := time.Now().Add(-2 * leftoverAge)
	for _, name := range []string{old, "theirs.tmp"} {
		put(t, dir, name, "<key")
		must.Succeed(t, os.Chtimes(filepath.Join(dir, name), longAgo, longAgo))
	}
	put(t, dir, recent, "<key")
	must.Succeed(t, New(dir).Store(t.Context(), element("key", "1")))
	if got, want := namesIn(t, dir), []string{recent, lockName, "key.xml", "theirs.tmp"}; !slices.Equal(got, want) {
		t.Errorf("the directory has %q, want %q", got, want)
	}
}

func TestWhereLocksAreRefusedItWritesAndWarnsOnce(t *testing.T) {
	var log bytes.Buffer
	ctx := contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil)))
	dir := t.TempDir()
	repo := New(dir)
	repo.calls.tryLock = func(*os.File) (bool, error) { return false, errors.New("no locks available") }

	must.Succeed(t, repo.StoreIfUnchanged(ctx, versionOf(nil), []core.Element{element("a", "1")}))
	must.Succeed(t, repo.Store(ctx, element("b", "2")))
	if err := repo.StoreIfUnchanged(ctx, versionOf(nil), []core.Element{element("c", "3")}); !errors.Is(err, core.ErrConflict) {
		t.Errorf("a stale version gave %v, want ErrConflict", err)
	}
	expectRing(t, dir, "<e>1</e>", "<e>2</e>")
	if text := log.String(); strings.Count(text, "level=WARN") != 1 || !strings.Contains(text, "no locks available") {
		t.Errorf("logged %q, want one warning with the cause", text)
	}
}

func TestAnEditedFileIsAnotherVersion(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "key.xml", "<a/>")
	_, version, err := New(dir).Snapshot(t.Context())
	must.Succeed(t, err)
	must.Succeed(t, New(dir).StoreIfUnchanged(t.Context(), version, nil))
	put(t, dir, "key.xml", "<b/>")
	if err := New(dir).StoreIfUnchanged(t.Context(), version, nil); !errors.Is(err, core.ErrConflict) {
		t.Errorf("got %v, want ErrConflict", err)
	}
}

func TestACallOnADeadShareEndsWithItsContext(t *testing.T) {
	dir := t.TempDir()
	repo := New(dir)
	ctx, cancel := context.WithCancel(t.Context())
	revived := make(chan struct{})
	repo.calls.sync = func(*os.File) error {
		cancel()
		<-revived
		return nil
	}
	if err := repo.Store(ctx, element("a", "1")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
	close(revived)
	must.Succeed(t, repo.Store(t.Context(), element("b", "2")))
	expectRing(t, dir, "<e>1</e>", "<e>2</e>")
}
