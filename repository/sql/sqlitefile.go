package sql

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/sql/internal/privatefile"
)

// A sqliteFile is the absolute path of a database that was opened by URL. It
// is empty for every other store, and its methods then do nothing.
type sqliteFile string

// Closing any descriptor of a file drops all of the process's POSIX locks on
// it. So no connection may find a new file until its creator has closed it.
var sqliteCreation sync.RWMutex

func openSQLite(address *url.URL) (source, error) {
	_, options, err := readQuery(address.RawQuery, nil)
	if err != nil {
		return source{}, err
	}
	path, err := sqlitePath(address)
	if err != nil {
		return source{}, err
	}
	// With mode=rw, SQLite never creates the file. With EXTRA, a commit outlasts a power cut.
	client := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
		RawQuery: "mode=rw&_pragma=synchronous(EXTRA)",
	}
	db, err := openClient("sqlite", "modernc.org/sqlite", client.String(), nil)
	return source{db: db, dialect: SQLite, options: options, file: sqliteFile(path)}, err
}

func sqlitePath(address *url.URL) (string, error) {
	const forms = "write sqlite:keys.db or sqlite:/var/lib/app/keys.db"
	path := address.Path
	if address.Opaque != "" {
		var err error
		if path, err = url.PathUnescape(address.Opaque); err != nil {
			return "", errors.New("the URL's path cannot be parsed; write any % in it as %25")
		}
	}
	lower := strings.ToLower(path)
	switch {
	case address.Host != "" || address.User != nil:
		return "", errors.New("a SQLite URL has no host; " + forms)
	case strings.TrimPrefix(lower, "/") == ":memory:":
		return "", errors.New(`for a ring in memory, use the URL "memory:" instead`)
	case path == "", strings.ContainsRune(path, 0), strings.HasPrefix(path, "~/"),
		strings.HasPrefix(lower, "file:"), strings.HasPrefix(lower, "data source="):
		return "", errors.New("the URL needs the plain path of a file; " + forms)
	}
	if drive := strings.TrimPrefix(path, "/"); strings.HasSuffix(filepath.VolumeName(drive), ":") {
		path = drive // from sqlite:///C:/keys.db
	}
	return filepath.Abs(path)
}

// check tells apart what SQLite reports only as "unable to open".
func (f sqliteFile) check() error {
	if f == "" {
		return nil
	}
	sqliteCreation.RLock()
	info, err := os.Stat(string(f))
	sqliteCreation.RUnlock()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: there is no file %q; %s", ErrTableMissing, string(f), createAdvice)
	case errors.Is(err, syscall.ENOTDIR), err == nil && !info.Mode().IsRegular():
		return fmt.Errorf("%w: %q is not a file", core.ErrMisconfigured, string(f))
	}
	return err
}

// create makes an empty database that only its owner can read. On Unix, SQLite
// gives its journals the same mode.
func (f sqliteFile) create() error {
	if f == "" {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o700); err != nil {
		return err
	}
	sqliteCreation.Lock()
	defer sqliteCreation.Unlock()
	if err := privatefile.Create(string(f)); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}
