package guides

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// A history is a directory that .NET wrote, and the cookies under its three keys.
type history struct {
	backup string
	// The files of a revoked key, of one that has been replaced, and of the default.
	revoked, earlier, current, revocation string
	cookies                               verdict
	earlierCookie                         string
}

func newHistory(o *operator) *history {
	h := &history{backup: o.newDirectory(), cookies: verdict{}}
	addKey := func(daysAgo int) (file, cookie string) {
		before, date := filesIn(o, h.backup, "key-*.xml"), time.Now().AddDate(0, 0, -daysAgo).UTC().Format(time.RFC3339)
		o.dotnet.MustRun("", "keys", "create", "--store", h.backup, "--created", date, "--activation", date)
		added := slices.DeleteFunc(filesIn(o, h.backup, "key-*.xml"), func(file string) bool { return slices.Contains(before, file) })
		cookie = o.signIn(h.backup)
		h.cookies[cookie] = true
		return filepath.Base(added[0]), cookie
	}
	var refused string
	h.revoked, refused = addKey(30)
	h.earlier, h.earlierCookie = addKey(20)
	h.current, _ = addKey(10)
	o.dotnet.MustRun("", "keys", "revoke", "--store", h.backup, "--id", idIn(h.revoked))
	h.revocation, h.cookies[refused] = "revocation-"+idIn(h.revoked)+".xml", false
	return h
}

// A folder is a store that is edited by hand.
type folder struct {
	o   *operator
	dir string
}

// newFolder is private, and has these files of the backup.
func (h *history) newFolder(o *operator, names ...string) folder {
	f := folder{o, o.newDirectory()}
	must.Succeed(o.t, os.Mkdir(f.dir, 0o700))
	for _, name := range names {
		h.restore(f, name)
	}
	return f
}

func (h *history) copy(o *operator) folder {
	return h.newFolder(o, h.revoked, h.earlier, h.current, h.revocation)
}

func (h *history) restore(f folder, name string) { f.write(name, folder{f.o, h.backup}.read(name)) }

func (f folder) read(name string) string {
	data, err := os.ReadFile(filepath.Join(f.dir, name))
	must.Succeed(f.o.t, err)
	return string(data)
}

func (f folder) write(name, text string) {
	must.Succeed(f.o.t, os.WriteFile(filepath.Join(f.dir, name), []byte(text), 0o600))
}

func (f folder) remove(name string) { must.Succeed(f.o.t, os.Remove(filepath.Join(f.dir, name))) }

// take removes a file, and returns its element alone.
func (f folder) take(name string) string {
	defer f.remove(name)
	_, element, _ := strings.Cut(f.read(name), "?>")
	return strings.TrimSpace(element)
}

func (f folder) edit(name, pattern, replacement string) {
	before := f.read(name)
	after := regexp.MustCompile(pattern).ReplaceAllString(before, replacement)
	if after == before {
		f.o.t.Fatalf("%s has no %s", name, pattern)
	}
	f.write(name, after)
}

func filesIn(o *operator, dir, pattern string) []string {
	files, err := filepath.Glob(filepath.Join(dir, pattern))
	must.Succeed(o.t, err)
	return files
}

func idIn(keyFile string) string {
	return strings.TrimSuffix(strings.TrimPrefix(filepath.Base(keyFile), "key-"), ".xml")
}
