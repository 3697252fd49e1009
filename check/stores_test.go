package check_test

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	goredis "github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/sql"
)

func open(t *testing.T, url string) core.XMLRepository {
	store := must.Get(dataprotection.OpenRepository(context.Background(), url))
	t.Cleanup(func() { store.Close() })
	return store
}

func codes(t *testing.T, store core.XMLRepository) []string {
	var found []string
	for _, f := range check.Run(t.Context(), store, check.Options{AllowPlaintext: true, Now: func() time.Time { return now }}).Findings {
		found = append(found, f.Code)
	}
	return found
}

// tree has the content, mode and time of everything below a directory.
func tree(dir string) map[string]string {
	found := map[string]string{}
	must.Get(0, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		info := must.Get(os.Stat(path))
		content, _ := os.ReadFile(path) // a directory has none
		found[path] = fmt.Sprint(info.Mode(), info.ModTime(), string(content))
		return err
	}))
	return found
}

func TestWritesNothingToDisk(t *testing.T) {
	dir := t.TempDir()
	expired := key(-99*day, -day) // which any application would replace
	for _, url := range []string{filepath.Join(dir, "keys"), "sqlite:" + filepath.Join(dir, "keys.db") + "?create=true"} {
		for _, want := range []string{"ring-empty", "no-default-key"} {
			before, store := tree(dir), open(t, url)
			report := check.Run(t.Context(), store, check.Options{Encryptor: certificateOf(testcert.New(t)), Now: func() time.Time { return now }})
			if after := tree(dir); !maps.Equal(before, after) || report.Findings[0].Code != want {
				t.Errorf("%s: files %q became %q, or changed; findings: %+v", url, slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after)), report.Findings)
			}
			if want == "ring-empty" {
				must.Get(0, store.Store(t.Context(), expired))
			}
		}
	}
}

func TestPassesOnWhatTheFileStoreFinds(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix file modes")
	}
	dir := filepath.Join(t.TempDir(), "keys")
	store, current := open(t, dir), key(-day, 80*day)
	must.Get(0, store.Store(t.Context(), current))
	must.Get(0, os.Chmod(filepath.Join(dir, current.Name+".xml"), 0o644))
	must.Get(0, os.Mkdir(filepath.Join(dir, "folder.xml"), 0o700))
	must.Get(0, os.WriteFile(filepath.Join(dir, "cut.xml"), []byte("<revocation"), 0o600))
	expect(t, store, plaintextIsMeant,
		"warning file-readable-by-others "+current.Name+".xml", "error damaged-element folder.xml", "error damaged-element cut.xml")
}

func TestRedis(t *testing.T) {
	server := testservice.Redis(t, "--appendonly", "no", "--save", "", "--maxmemory-policy", "allkeys-lru")
	store, client := open(t, server.URL), goredis.NewClient(must.Get(goredis.ParseURL(server.URL)))
	defer client.Close()
	must.Get(0, store.Store(t.Context(), key(-99*day, -day)))
	must.Get(client.Expire(t.Context(), "DataProtection-Keys", time.Hour).Result())

	changes := func() string {
		return must.Get(client.InfoMap(t.Context(), "persistence").Result())["Persistence"]["rdb_changes_since_last_save"]
	}
	before := changes()
	if got, want := codes(t, store), []string{"no-default-key", "redis-ttl", "redis-no-persistence", "redis-eviction"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if after := changes(); before == "" || after != before {
		t.Errorf("Redis counted %q changes before the check, and %q after", before, after)
	}
	server.Kill()
	if got := codes(t, store); got[0] != "store-unavailable" || slices.Contains(got, "ring-empty") {
		t.Errorf("with the server down: %q", got)
	}
}

func TestCreatesNoTableOrContainer(t *testing.T) {
	for name, start := range map[string]func(t *testing.T) (url, missing string){
		"PostgreSQL": func(t *testing.T) (string, string) { return testservice.Postgres(t).URL, "sql-table-missing" },
		"MariaDB":    func(t *testing.T) (string, string) { return testservice.MariaDB(t).URL, "sql-table-missing" },
		"Azurite": func(t *testing.T) (string, string) {
			t.Setenv("AZURE_STORAGE_CONNECTION_STRING", testservice.Azurite(t).ConnectionString)
			return "azblob://keys/ring.xml", "azblob-no-container"
		},
	} {
		t.Run(name, func(t *testing.T) {
			url, missing := start(t)
			if got, want := codes(t, open(t, url+"?create=true")), []string{"ring-empty", missing}; !slices.Equal(got, want) {
				t.Errorf("where creating is allowed: got %q, want %q", got, want)
			}
			if got, want := codes(t, open(t, url)), []string{"store-misconfigured", missing}; !slices.Equal(got, want) {
				t.Errorf("afterwards: got %q, want %q", got, want)
			}
			if wrong := strings.Replace(url, testservice.Password, "wrong", 1); wrong != url {
				if got := codes(t, open(t, wrong)); got[0] != "store-denied" {
					t.Errorf("with a wrong password: %q", got)
				}
			}
		})
	}
}
