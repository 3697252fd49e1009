package filesystem

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var directories = []struct {
	url, want string
	windows   bool
}{
	{url: "keys", want: "keys"},
	{url: "/var/my keys/100%25?a#b", want: "/var/my keys/100%25?a#b"},
	{url: "./redis:6379", want: "./redis:6379"},
	{url: "~keys", want: "~keys"},
	{url: "file:keys/my%20app", want: "keys/my app"},
	{url: "file:/var/keys", want: "/var/keys"},
	{url: "FILE:///var/my%20keys/%23/é", want: "/var/my keys/#/é"},
	{url: "file:///var/my keys", want: "/var/my keys"},
	{url: "file://localhost/var/keys", want: "/var/keys"},
	{url: `C:\keys`, want: `C:\keys`, windows: true},
	{url: `\\server\share\keys`, want: `\\server\share\keys`, windows: true},
	{url: "file:///C:/my%20keys", want: "C:/my keys", windows: true},
	{url: `file://C:\keys`, want: `C:\keys`, windows: true},
	{url: "file://localhost/C:/keys", want: "C:/keys", windows: true},
	{url: "file://server/share/keys", want: "//server/share/keys", windows: true},
}

func TestDirectoryOf(t *testing.T) {
	for _, c := range directories {
		if got, err := directoryOf(c.url, c.windows); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.url, got, err, c.want)
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	for url, cause := range map[string]string{
		"":                              "empty",
		" ":                             "empty",
		"file:":                         "empty",
		"file://keys":                   "file:relative/path",
		"file://./keys":                 "file:relative/path",
		"file:///keys?create=true":      "unknown URL parameter",
		"file:///keys#1":                "#",
		"file:100%":                     "%25",
		"file://user:hunter2@/keys":     "no user name",
		"redis://:hunter2@host":         `"redis"`,
		"Server=db;Password=hunter2":    "connection string",
		"~/.aspnet/DataProtection-Keys": "no shell expanded",
		"Host=db;PSW=hunter2":           "start it with postgres:",
		"Data Source=keys.db":           "start it with sqlite:",
		"cache:6379":                    "start it with redis:",
		"file:///keys?share=all":        "only be group",
		"/var/keys\r":                   "line break",
	} {
		_, err := Open(t.Context(), url)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want ErrMisconfigured with %q and no password", url, err, cause)
		}
	}
}

func TestOpen(t *testing.T) {
	dir := t.TempDir()
	for _, url := range []string{dir, "file:///" + strings.TrimPrefix(filepath.ToSlash(dir), "/")} {
		repo, err := Open(t.Context(), url)
		must.Succeed(t, err)
		if repo.String() != dir {
			t.Errorf("%s opens %s", url, repo)
		}
	}
}

func FuzzDirectoryOf(f *testing.F) {
	for _, c := range directories {
		f.Add(c.url, c.windows)
	}
	f.Fuzz(func(t *testing.T, url string, windows bool) {
		if dir, err := directoryOf(url, windows); err == nil && (dir == "" || strings.ContainsRune(dir, 0)) {
			t.Errorf("%q gives the directory %q", url, dir)
		}
	})
}

func FuzzStemFor(f *testing.F) {
	f.Add("key-1.xml")
	f.Add("../nul")
	f.Fuzz(func(t *testing.T, name string) {
		file := stemFor(name) + extension
		if !filepath.IsLocal(file) || filepath.Base(file) != file || isCompanionName(file) || len(uniqueName(stemFor(name))) > 143 {
			t.Errorf("%q is stored as %q", name, file)
		}
	})
}

func TestAnExistingDirectoryShowsNoPasswordInItsName(t *testing.T) {
	t.Chdir(t.TempDir())
	names := []string{"Host=db;PSW=hunter2"}
	if runtime.GOOS != "windows" { // which allows no colon
		names = append(names, "app_user:hunter2@tcp(db)")
	}
	for _, name := range names {
		must.Succeed(t, os.Mkdir(name, 0o777))
		repo, err := Open(contract.WithLogger(t.Context(), slog.New(slog.DiscardHandler)), name)
		must.Succeed(t, err)
		must.Succeed(t, os.Remove(name))
		put(t, ".", name, "")
		_, readErr := repo.Elements(t.Context())
		writeErr := repo.Store(t.Context(), element("a", ""))
		shown := fmt.Sprintf("%v %#[1]v %v %v %v", repo, readErr, writeErr, repo.Diagnose(t.Context()))
		if !errors.Is(readErr, core.ErrMisconfigured) || !errors.Is(writeErr, core.ErrMisconfigured) || strings.Contains(shown, "hunter2") {
			t.Error(shown)
		}
	}
}

func TestAParameterOnAPlainPathIsWarnedOf(t *testing.T) {
	for url, warned := range map[string]bool{"/var/keys?share=group": true, "/var/keys": false, "file:/var/keys%3Fshare=group": false} {
		var log strings.Builder
		_, err := Open(contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil))), url)
		if err != nil || strings.Contains(log.String(), "file:///PATH?share=group") != warned {
			t.Errorf("%s: got %v, and the log %q", url, err, &log)
		}
	}
}
