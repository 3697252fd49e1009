package sql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/sql/internal/privatefile"
	"github.com/dataprotection/dataprotection/repository/sql/internal/walguard"
)

// A sqliteFile is a database that [Open] was given. It is nil for every other
// store, and its methods then do nothing.
type sqliteFile struct {
	path                string
	readOnly, mustExist bool
}

// Closing any descriptor of a file drops all of the process's POSIX locks on
// it. So no connection may find a new file until its creator has closed it.
var sqliteCreation sync.RWMutex

var errNoFile = fmt.Errorf("%w: there is no file", ErrTableMissing)

type guardKey struct{}

// guardOf returns the guard of the transaction that has this context, or a zero one.
func guardOf(ctx context.Context) walguard.Guard {
	guard, _ := ctx.Value(guardKey{}).(walguard.Guard)
	return guard
}

func openSQLiteFile(f sqliteFile) (s source, err error) {
	if f.path, err = filepath.Abs(f.path); err != nil {
		return source{}, err
	}
	// With mode=rw, SQLite never creates the file, and it removes its WAL files
	// afterwards, which with mode=ro it cannot. With EXTRA, a commit outlasts a power cut.
	query := "mode=rw&_pragma=synchronous(EXTRA)"
	if f.readOnly {
		query += "&_pragma=query_only(1)"
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(f.path), "/")}
	connectors := map[walguard.Access]driver.Connector{}
	for access, query := range map[walguard.Access]string{
		walguard.Usual:       query,
		walguard.Immutable:   "mode=ro&immutable=1",
		walguard.KeepingLock: "mode=ro&_pragma=locking_mode(EXCLUSIVE)",
	} {
		if connectors[access], err = sqliteClient.connector(uri.String() + "?" + query); err != nil {
			return source{}, err
		}
	}
	connect := func(ctx context.Context) (driver.Conn, error) { return connectors[guardOf(ctx).Access].Connect(ctx) }
	return source{place: place{path: f.path}, connector: connectorFunc{connectors[walguard.Usual].Driver(), connect}, dialect: SQLite, file: &f}, nil
}

var passwordInName = regexp.MustCompile(`(?is)((?:password|pwd|psw)\s*=).*`)

// String is the path, up to any password in it.
func (f *sqliteFile) String() string { return passwordInName.ReplaceAllString(f.path, "$1") }

// use runs one transaction, on a connection that it opens with the context that
// it is given. That must ask the guard if it is settled before it disconnects.
func (f *sqliteFile) use(ctx context.Context, transaction func(context.Context) error) error {
	if f == nil {
		return transaction(ctx)
	}
	if err := f.check(); err != nil {
		return err
	}
	doubts := 0
	return session{dialect: sqlite{}}.whileBusy(ctx, func() error {
		guard, err := walguard.Enter(f.path)
		if err == nil {
			defer guard.Leave()
			err = transaction(context.WithValue(ctx, guardKey{}, guard))
		}
		if doubts < maxDoubts && mayBeMomentary(guard, err) {
			doubts++
			return walguard.ErrBusy
		}
		return err
	})
}

// So many more tries take under a second.
const maxDoubts = 12

// mayBeMomentary is true of failures that usually last, but not always. An owner
// who crashed may be restarting, its new files have its umask for a moment, and
// SQLite mistakes a journal that vanishes under it for one that a crash left.
func mayBeMomentary(guard walguard.Guard, err error) bool {
	if err == nil || !guard.Held() {
		return errors.Is(err, walguard.ErrHotJournal) || errors.Is(err, walguard.ErrNoIndex)
	}
	fault := sqlite{}.classify(err)
	return fault == faultHotJournal || fault == faultCannotOpen
}

// check tells apart what SQLite reports only as "unable to open".
func (f *sqliteFile) check() error {
	sqliteCreation.RLock()
	info, err := os.Stat(f.path)
	sqliteCreation.RUnlock()
	switch {
	case errors.Is(err, fs.ErrNotExist) && f.mustExist:
		return fmt.Errorf(`%w: there is no file %q, and the setting "Mode" says that there is one`, core.ErrMisconfigured, f)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w %q; %s", errNoFile, f, createAdvice)
	case errors.Is(err, syscall.ENOTDIR), err == nil && !info.Mode().IsRegular():
		return fmt.Errorf("%w: %q is not a file", core.ErrMisconfigured, f)
	}
	return err
}

// create makes an empty database that only its owner can read. On Unix, SQLite
// gives its journals the same mode; on Windows they take the directory's ACL.
func (f *sqliteFile) create() error {
	if f == nil || f.mustExist {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	sqliteCreation.Lock()
	defer sqliteCreation.Unlock()
	if err := privatefile.Create(f.path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}
