//go:build unix

package sql_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"modernc.org/sqlite"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

const (
	readerFile, readerRounds = "SQL_TEST_READER_FILE", "SQL_TEST_READER_ROUNDS"
	readerPauses             = "SQL_TEST_READER_PAUSES"
	nobody                   = 65534

	// From SQLite's file formats.
	indexInUseAt, pendingAt, readersAt, readersLength = 128, 1 << 30, 1<<30 + 2, 510
)

// TestMain can also be the reader, which needs a process to itself for its account and its locks.
func TestMain(m *testing.M) {
	path := os.Getenv(readerFile)
	if path == "" {
		os.Exit(m.Run())
	}
	rounds, _ := strconv.Atoi(os.Getenv(readerRounds))
	if os.Getenv(readerPauses) != "" {
		sqlite.RegisterConnectionHook(pauseAfterAStatement)
	}
	if err := readAsNobody(path, rounds); err != nil {
		fmt.Println(err)
	}
}

// pauseAfterAStatement writes to descriptor 3 to say so, and goes on when its input ends.
func pauseAfterAStatement(conn sqlite.ExecQuerierContext, _ string) error {
	_, err := conn.ExecContext(context.Background(), "SELECT 1 FROM sqlite_master", nil)
	_, _ = syscall.Write(3, []byte{0})
	_, _ = io.Copy(io.Discard, os.Stdin)
	return err
}

func readAsNobody(path string, rounds int) error {
	if os.Getuid() == 0 {
		if err := cmp.Or(syscall.Setgroups(nil), syscall.Setgid(nobody), syscall.Setuid(nobody)); err != nil {
			return err
		}
	}
	ctx := context.Background()
	store, err := sql.Open(ctx, "sqlite:"+path)
	if err != nil {
		return err
	}
	defer store.Close()
	seen := 0
	for range rounds {
		elements, err := store.Elements(ctx)
		if err != nil || len(elements) < seen {
			return fmt.Errorf("read %d elements after %d: %w", len(elements), seen, err)
		}
		seen = len(elements)
	}
	fmt.Println(seen, "elements, and a write is denied:", errors.Is(store.Store(ctx, element("x")), core.ErrDenied))
	return nil
}

// readElsewhere reads from an account that can write the directory and not the file.
func readElsewhere(path string, rounds int, changes ...func(*exec.Cmd)) string {
	if os.Getuid() != 0 {
		defer os.Chmod(path, 0o644) //nolint:errcheck // a later write would show it
		if err := os.Chmod(path, 0o444); err != nil {
			return err.Error()
		}
	}
	reader := exec.Command(os.Args[0])
	reader.Env = append(os.Environ(), readerFile+"="+path, readerRounds+"="+strconv.Itoa(rounds))
	for _, change := range changes {
		change(reader)
	}
	output, err := reader.CombinedOutput()
	if err != nil {
		return fmt.Sprint(err, string(output))
	}
	return strings.TrimSpace(string(output))
}

func sharedWALDatabase(t *testing.T) database { return sharedDatabase(t, "WAL") }

// sharedDatabase has one element, and is closed.
func sharedDatabase(t *testing.T, journalMode string) database {
	dir := t.TempDir()
	d := sqliteAt(t, filepath.Join(dir, "keys.db"))
	d.exec(t, "PRAGMA journal_mode = "+journalMode)
	must.Succeed(t, cmp.Or(d.admin.Close(), os.Chmod(filepath.Dir(dir), 0o755), os.Chmod(dir, 0o777), os.Chmod(d.name, 0o644)))
	must.Succeed(t, d.open(t, "create=true").Store(t.Context(), element("a")))
	return sqliteAt(t, d.name)
}

func wantRead(t *testing.T, path, want string) {
	t.Helper()
	if got := readElsewhere(path, 1); !strings.Contains(got, want) {
		t.Fatalf("the reader said %q, want %q", got, want)
	}
}

func TestReadOnlyAccountLeavesNothing(t *testing.T) {
	d := sharedWALDatabase(t)
	dir := filepath.Dir(d.name)
	link := filepath.Join(filepath.Dir(dir), "link.db")
	must.Succeed(t, os.Symlink(d.name, link))
	wantRead(t, d.name, "1 elements, and a write is denied: true")
	wantFiles(t, dir, "keys.db")

	// While the owner has it open, the second row is only in the log.
	d.exec(t, "INSERT INTO DataProtectionKeys (Xml) VALUES ('<e>b</e>')")
	wantRead(t, d.name, "2 elements, and a write is denied: true")
	wantRead(t, link, "2 elements")

	must.Succeed(t, os.Remove(d.name+"-shm"))
	wantRead(t, d.name, "unavailable: the database has a -wal file and no -shm file")
	wantFiles(t, dir, "keys.db", "keys.db-wal")
}

func TestReadOnlyAccountBesideABusyOwner(t *testing.T) {
	if os.Getuid() != 0 {
		t.Skip("it takes root to read as another account")
	}
	d := sharedWALDatabase(t)
	owner, said := d.open(t, ""), make(chan string, 1)
	go func() { said <- readElsewhere(d.name, 300) }()
	for writes := 0; len(said) == 0; writes++ {
		if writes < 300 {
			must.Succeed(t, owner.Store(t.Context(), element("b"))) // which makes the log, and removes it if it can
		} else {
			must.Succeed(t, readError(t.Context(), owner))
		}
		for _, suffix := range []string{"-wal", "-shm"} {
			if info, err := os.Stat(d.name + suffix); err == nil && info.Sys().(*syscall.Stat_t).Uid == nobody {
				t.Fatalf("the reader made %s", info.Name())
			}
		}
	}
	if got := <-said; !strings.HasSuffix(got, "denied: true") {
		t.Fatal(got)
	}
}

// The test plays an owner who has made the log's index and not yet filled it,
// and who then closes the database.
func TestReadOnlyAccountWaitsForAnOwnerWhoIsOpening(t *testing.T) {
	d := sharedWALDatabase(t)
	must.Succeed(t, cmp.Or(os.WriteFile(d.name+"-wal", nil, 0o644), os.WriteFile(d.name+"-shm", make([]byte, 32<<10), 0o444)))
	index, err := os.Open(d.name + "-shm")
	must.Succeed(t, err)
	defer index.Close()
	must.Succeed(t, syscall.FcntlFlock(index.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_RDLCK, Start: indexInUseAt, Len: 1}))
	file, err := os.OpenFile(d.name, os.O_RDWR, 0)
	must.Succeed(t, err)
	defer file.Close()

	said := make(chan string, 1)
	go func() { said <- readElsewhere(d.name, 1) }()
	takeOverFromReader(t, file, said)
	must.Succeed(t, cmp.Or(os.Remove(d.name+"-shm"), os.Remove(d.name+"-wal"), file.Close()))

	if got := <-said; got != "1 elements, and a write is denied: true" {
		t.Errorf("the reader said %q", got)
	}
	wantFiles(t, filepath.Dir(d.name), "keys.db")
}

// takeOverFromReader waits to see a reader's lock, and then for an exclusive one.
func takeOverFromReader(t *testing.T, file *os.File, said chan string) {
	alone := syscall.Flock_t{Type: syscall.F_WRLCK, Start: readersAt, Len: readersLength}
	for reader := (syscall.Flock_t{}); reader.Pid == 0 && len(said) == 0; {
		reader = alone
		must.Succeed(t, syscall.FcntlFlock(file.Fd(), syscall.F_GETLK, &reader))
	}
	for syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &alone) != nil {
		time.Sleep(time.Millisecond)
	}
}

func TestReadOnlyAccountMakesWayForACommit(t *testing.T) {
	d := sharedDatabase(t, "DELETE")
	file, err := os.OpenFile(d.name, os.O_RDWR, 0)
	must.Succeed(t, err)
	defer file.Close()
	must.Succeed(t, syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK, Start: pendingAt, Len: 1}))

	said := make(chan string, 1)
	go func() { said <- readElsewhere(d.name, 1) }()
	takeOverFromReader(t, file, said)
	must.Succeed(t, file.Close())
	if got := <-said; got != "1 elements, and a write is denied: true" {
		t.Errorf("the reader said %q", got)
	}
}

func TestReadOnlyAccountLeavesNothingIfTheOwnerTurnsToWAL(t *testing.T) {
	d := sharedDatabase(t, "DELETE")
	owner, err := d.admin.Conn(t.Context())
	must.Succeed(t, err)
	_, err = owner.ExecContext(t.Context(), "PRAGMA busy_timeout = 0")
	must.Succeed(t, err)
	hasPaused, paused, err := os.Pipe()
	must.Succeed(t, err)
	defer hasPaused.Close()
	input, resume, err := os.Pipe()
	must.Succeed(t, err)
	defer input.Close()
	defer resume.Close()

	said := make(chan string, 1)
	go func() {
		defer paused.Close()
		said <- readElsewhere(d.name, 1, func(reader *exec.Cmd) {
			reader.Env, reader.Stdin, reader.ExtraFiles = append(reader.Env, readerPauses+"=1"), input, []*os.File{paused}
		})
	}()
	_, err = hasPaused.Read(make([]byte, 1))
	must.Succeed(t, err)
	if _, err := owner.ExecContext(t.Context(), "PRAGMA journal_mode = WAL"); err == nil {
		t.Error("the mode changed in the middle of a read")
	}
	must.Succeed(t, cmp.Or(owner.Close(), d.admin.Close(), resume.Close()))

	if got := <-said; got != "1 elements, and a write is denied: true" {
		t.Errorf("the reader said %q", got)
	}
	wantFiles(t, filepath.Dir(d.name), "keys.db")
}

// crashed copies a database's files in the middle of a write that has outgrown the cache.
func crashed(t *testing.T, journalMode string) (path string) {
	d := sharedDatabase(t, journalMode)
	tx, err := d.admin.BeginTx(t.Context(), nil)
	must.Succeed(t, err)
	_, err = tx.ExecContext(t.Context(), "PRAGMA cache_size = 1; INSERT INTO DataProtectionKeys (Xml) VALUES (hex(zeroblob(100000)))")
	must.Succeed(t, err)
	dir := t.TempDir()
	must.Succeed(t, cmp.Or(os.CopyFS(dir, os.DirFS(filepath.Dir(d.name))), tx.Rollback(), os.Chmod(dir, 0o777)))
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	must.Succeed(t, err)
	for _, file := range files {
		must.Succeed(t, os.Chmod(file, 0o444))
	}
	return filepath.Join(dir, "keys.db")
}

func TestReadOnlyAccountAfterACrash(t *testing.T) {
	const whole, unfinished = "1 elements, and a write is denied: true", "unavailable: the database's -journal file holds an unfinished write"
	cutLog := func(path string, size int64) error {
		return cmp.Or(os.Chmod(path+"-wal", 0o644), os.Truncate(path+"-wal", size))
	}
	for _, c := range []struct {
		name, mode string
		change     func(path string) error
		want       string
		files      []string
	}{
		{"in a write", "WAL", nil, whole, []string{"keys.db", "keys.db-shm", "keys.db-wal"}},
		{"after the log's header", "WAL", func(path string) error { return cutLog(path, 32) }, whole, []string{"keys.db", "keys.db-shm", "keys.db-wal"}},
		{"before the index was made", "WAL", func(path string) error { return cmp.Or(cutLog(path, 0), os.Remove(path+"-shm")) },
			whole, []string{"keys.db", "keys.db-wal"}},
		{"with a hot journal", "DELETE", nil, unfinished, []string{"keys.db", "keys.db-journal"}},
		{"in restoring a backup that is in WAL mode", "DELETE", func(path string) error {
			content, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			copy(content[18:], "\x02\x02")
			return cmp.Or(os.Chmod(path, 0o644), os.WriteFile(path, content, 0o644))
		}, unfinished, []string{"keys.db", "keys.db-journal"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := crashed(t, c.mode)
			if c.change != nil {
				must.Succeed(t, c.change(path))
			}
			wantRead(t, path, c.want)
			wantFiles(t, filepath.Dir(path), c.files...)
		})
	}
}
