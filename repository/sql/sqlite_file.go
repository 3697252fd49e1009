package sql

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/repository/sql/internal/privatefile"
	"github.com/dataprotection/dataprotection/repository/sql/internal/walguard"
)

// A sqliteFile is a database that [Open] was given. It is nil for every other
// store, and create and examine then do nothing.
type sqliteFile struct {
	path                string // absolute
	asWritten           string
	readOnly, mustExist bool
}

// Closing any descriptor of a file drops all of the process's POSIX locks on
// it. So no connection may find a new file until its creator has closed it.
var sqliteCreation sync.RWMutex

// accessKey carries, to the connector, how the guard says to open the file.
type accessKey struct{}

func (s *source) openFile(f sqliteFile) (err error) {
	if f.path, err = filepath.Abs(f.path); err != nil {
		return err
	}
	// With mode=rw, SQLite never creates the file, and it removes its WAL files
	// afterwards, which with mode=ro it cannot. With EXTRA, a commit outlasts a power cut.
	usual := "mode=rw&_pragma=synchronous(EXTRA)"
	if f.readOnly {
		usual += "&_pragma=query_only(1)"
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(f.path), "/")}
	for _, query := range []string{
		walguard.Usual:       usual,
		walguard.Immutable:   "mode=ro&immutable=1",
		walguard.KeepingLock: "mode=ro&_pragma=locking_mode(EXCLUSIVE)",
	} {
		connector, err := linkedClient("sqlite", "modernc.org/sqlite", uri.String()+"?"+query)
		if err != nil {
			return err
		}
		s.connectors = append(s.connectors, connector)
	}
	s.file, s.path, s.secrets = &f, f.path, append(s.secrets, storeurl.SecretTail(f.path))
	return nil
}

// connectToFile takes a connector for each [walguard.Access].
func connectToFile(ways []driver.Connector) connect {
	return func(ctx context.Context) (driver.Conn, error) {
		access, _ := ctx.Value(accessKey{}).(walguard.Access)
		return ways[access].Connect(ctx)
	}
}

// String is the path, up to any password in it.
func (f *sqliteFile) String() string { return strings.TrimSuffix(f.path, storeurl.SecretTail(f.path)) }

// So many more tries take under a second.
const maxRetries = 12

// transactOnFile starts over while the database is busy. Each attempt has a
// connection and a guard of its own.
func (r *Repository) transactOnFile(ctx context.Context, tx transaction, work job) error {
	if err := r.file.check(); err != nil {
		return err
	}
	retries := 0
	return whileBusy(ctx, classifySQLite, func() error {
		guard, err := walguard.Enter(r.file.path)
		defer guard.Leave()
		if err == nil {
			_, err = r.attempt(context.WithValue(ctx, accessKey{}, guard.Access), tx, func(s session) error {
				err := work(s)
				return cmp.Or(guard.Settled(), err)
			})
		}
		// These failures usually last, but not always. An owner who crashed may be
		// restarting, its new files have its umask for a moment, and SQLite
		// mistakes a journal that vanishes under it for one that a crash left.
		mayPass := guard.Held()
		switch {
		case err == nil:
			return nil
		case errors.Is(err, walguard.ErrHotJournal), errors.Is(err, walguard.ErrNoIndex):
			mayPass = true
		case containsAny(err.Error(), sqliteHotJournal):
			err = walguard.ErrHotJournal
		case containsAny(err.Error(), sqliteCannotOpen): // though it was just seen to exist
			err = fmt.Errorf("%w: %w", err, fs.ErrPermission)
		default:
			return err
		}
		if retries++; mayPass && retries <= maxRetries {
			return walguard.ErrBusy
		}
		return err
	})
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
		return &missingTable{problem: fmt.Sprintf("there is no file %q", f), remedy: createAdvice, noFile: true}
	case errors.Is(err, syscall.ENOTDIR), err == nil && !info.Mode().IsRegular():
		return contract.Misconfigured("%q is not a file", f)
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

func (f *sqliteFile) examine(found *finding.List) {
	if f == nil || runtime.GOOS == "windows" { // where the mode says nothing about readers
		return
	}
	if info, err := os.Stat(f.path); err == nil && info.Mode()&0o004 != 0 {
		found.Add(core.SeverityWarning, codes.SQLFileReadable, f.String(),
			fmt.Sprintf("the database file has mode %04o, so other users can read the keys", info.Mode().Perm()),
			"take their access away with chmod o-rwx")
	}
}
