package sql_test

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func sqliteAt(t testing.TB, path string) database {
	return database{
		dialect: sql.SQLite, name: path, url: "sqlite:" + filepath.ToSlash(path), driver: "sqlite", dsn: path,
		admin: connect(t, "sqlite", path+"?_pragma=busy_timeout(30000)"),
	}
}

func sqliteDatabase(t testing.TB) database { return sqliteAt(t, filepath.Join(t.TempDir(), "keys.db")) }

func TestSQLite(t *testing.T) {
	t.Parallel()
	anyDatabase.run(t, sqliteDatabase)
	sqliteOnly.run(t, sqliteDatabase)
}

func BenchmarkSQLite(b *testing.B) { benchmarkBatches(b, sqliteDatabase) }

func wantFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must.Succeed(t, err)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if strings.Join(got, "|") != strings.Join(want, "|") {
		t.Fatalf("the directory holds %q, want %q", got, want)
	}
}

var sqliteOnly = databaseTests{
	"ReadCreatesNothing": func(t *testing.T, d database) {
		for _, d := range []database{d, sqliteAt(t, filepath.Join(d.name, "deeper", "keys.db"))} {
			wantRing(t, d.open(t, "create=true"))
			wantFindings(t, d.open(t, "create=true"), "warning sql-table-missing DataProtectionKeys")
			wantError(t, readError(t.Context(), d.open(t, "")), sql.ErrTableMissing, "no file")
			wantError(t, d.open(t, "").Store(t.Context(), element("a")), sql.ErrTableMissing)
		}
		wantFiles(t, filepath.Dir(d.name))
	},
	"WriteAheadLog": func(t *testing.T, d database) { // as EF Core makes its files
		d.exec(t, "PRAGMA journal_mode = WAL")
		must.Succeed(t, d.admin.Close())
		wantOneWinnerEachRound(t, d.open(t, "create=true"))
		wantRing(t, d.open(t, ""), "0", "1", "2", "3", "4")
		wantFiles(t, filepath.Dir(d.name), "keys.db")
	},
	"WaitsForTheLock": func(t *testing.T, d database) {
		store := d.open(t, "create=true")
		must.Succeed(t, store.Store(t.Context(), element("a")))
		d.admin.SetMaxOpenConns(1)
		d.exec(t, "BEGIN EXCLUSIVE")
		for _, store := range []*sql.Repository{store, d.over(t, connect(t, d.driver, d.dsn))} {
			wantDeadline(t, func(ctx context.Context) error { return store.Store(ctx, element("impatient")) })
			wantDeadline(t, func(ctx context.Context) error { return readError(ctx, store) })
		}
		waiting := make(chan error, 1)
		go func() { waiting <- store.Store(t.Context(), element("b")) }()
		must.Succeed(t, d.admin.Close())
		must.Succeed(t, <-waiting)
		wantRing(t, store, "a", "b")
	},
	"NotADatabase": func(t *testing.T, d database) {
		content := strings.Repeat("<key/>", 100)
		must.Succeed(t, os.WriteFile(d.name, []byte(content), 0o600))
		store := d.open(t, "create=true")
		wantError(t, readError(t.Context(), store), core.ErrDamaged)
		wantError(t, store.Store(t.Context(), element("a")), core.ErrDamaged)
		if after, err := os.ReadFile(d.name); string(after) != content {
			t.Fatalf("the file changed (%v)", err)
		}
		wantError(t, readError(t.Context(), sqliteAt(t, filepath.Dir(d.name)).open(t, "create=true")), core.ErrMisconfigured, "not a file")
		wantError(t, sqliteAt(t, filepath.Join(d.name, "keys.db")).open(t, "").Store(t.Context(), element("a")), core.ErrMisconfigured)
	},
	"ReplacedFile": func(t *testing.T, d database) {
		store, backup := d.open(t, "create=true"), sqliteDatabase(t)
		must.Succeed(t, store.Store(t.Context(), element("old")))
		must.Succeed(t, backup.open(t, "create=true").Store(t.Context(), element("restored")))
		must.Succeed(t, os.Rename(backup.name, d.name))
		wantRing(t, store, "restored")
	},
	"ReadOnlyHandle": func(t *testing.T, d database) {
		must.Succeed(t, d.open(t, "create=true").Store(t.Context(), element("a")))
		store := d.over(t, connect(t, d.driver, "file:"+filepath.ToSlash(d.name)+"?mode=ro"))
		wantRing(t, store, "a")
		wantError(t, store.Store(t.Context(), element("b")), core.ErrDenied)
	},
	"FailedWriteKeepsAnInMemoryDatabase": func(t *testing.T, d database) {
		d.admin = connect(t, d.driver, ":memory:")
		d.admin.SetMaxOpenConns(1)
		store := d.over(t, d.admin, sql.WithCreate(), sql.WithSnakeCase())
		must.Succeed(t, store.Store(t.Context(), element("a")))
		d.exec(t, "CREATE TRIGGER no BEFORE INSERT ON data_protection_keys BEGIN SELECT RAISE(ROLLBACK, 'refused'); END")
		wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured, "refused")
		wantRing(t, store, "a")
	},
	"DroppedRow": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "TEXT UNIQUE ON CONFLICT IGNORE", "TEXT", "")
		must.Succeed(t, store.Store(t.Context(), element("a")))
		wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured, "read back")
	},
}

func TestSQLiteFileIsPrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	path := filepath.Join(t.TempDir(), "new", "keys.db")
	store := sqliteAt(t, path).open(t, "create=true")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	for name, want := range map[string]os.FileMode{path: 0o600, filepath.Dir(path): 0o700} {
		info, err := os.Stat(name)
		must.Succeed(t, err)
		if got := info.Mode().Perm(); got != want {
			t.Errorf("%s has mode %o, want %o", name, got, want)
		}
	}
	wantFindings(t, store)
	must.Succeed(t, os.Chmod(path, 0o644))
	wantFindings(t, store, "warning sql-file-readable "+path)
}

func TestSQLitePaths(t *testing.T) {
	dir := t.TempDir()
	absolute := strings.TrimPrefix(filepath.ToSlash(dir), "/")
	t.Chdir(dir)
	var stores []*sql.Repository
	for _, address := range []string{
		"sqlite:a.db", "SQLite:./b c.db", "sqlite:/" + absolute + "/c.db", "sqlite:///" + absolute + "/d%20%23%2541é.db",
	} {
		stores = append(stores, database{url: address}.open(t, "create=true"))
	}
	t.Chdir(t.TempDir()) // a relative path was fixed at opening
	for _, store := range stores {
		must.Succeed(t, store.Store(t.Context(), element("a")))
	}
	wantFiles(t, dir, "a.db", "b c.db", "c.db", "d #%41é.db")
}
