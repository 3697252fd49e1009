// Package filesystem keeps a key ring in a directory, one XML file for each
// element, as ASP.NET Core's PersistKeysToFileSystem does.
//
// Its URL is a plain path, or a file: URL. See [Open].
//
// A missing directory is an empty ring, and the first write creates it, private
// to its owner. Reading writes nothing, so a read-only mount will do. Writes
// are atomic and synced, and never replace a file. A system call on a dead share
// cannot be interrupted, so a method leaves it behind when its context ends.
package filesystem

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Repository is a key ring in a directory. Any number of them, in any number
// of processes, may share the directory.
type Repository struct {
	dir    string
	badDir error // why dir is unusable, since New returns no error
	calls  systemCalls
	shared bool   // with the directory's group
	secret string // the end of dir, if that was meant as a connection string's password

	warnUnlocked, warnContainer sync.Once
}

var (
	_ core.ConditionalRepository = (*Repository)(nil)
	_ core.RepositoryCloser      = (*Repository)(nil)
	_ core.Diagnoser             = (*Repository)(nil)
)

// systemCalls are those that some file systems lack, so that a test can take
// them away.
type systemCalls struct {
	tryLock         func(*os.File) (locked bool, err error)
	renameExclusive func(from, to string) error
	link            func(from, to string) error
	sync            func(*os.File) error
}

// New returns the store in dir, without touching the disk. A relative dir is
// resolved now, so a later change of working directory does not move the ring.
func New(dir string) *Repository {
	r := &Repository{dir: dir, calls: systemCalls{tryLock, renameExclusive, os.Link, (*os.File).Sync}}
	if dir == "" {
		r.badDir = contract.Misconfigured("the key directory's path is empty")
	} else if absolute, err := filepath.Abs(dir); err != nil {
		r.badDir = contract.Misconfigured("cannot resolve the path %q: %w", dir, err)
	} else {
		r.dir = absolute
	}
	return r
}

// NewShared is like [New], for a directory that the accounts of one Unix group
// share. A new file gets the directory's group and the mode 0640, and a new key
// directory the mode 2770. On Windows, where files inherit the directory's ACL,
// every call fails.
func NewShared(dir string) *Repository {
	r := New(dir)
	r.shared = true
	if !hasGroups {
		r.badDir = contract.Misconfigured("this system has no Unix groups to share with; set the directory's ACL instead")
	}
	return r
}

// Elements returns the directory's *.xml files, each under its file name. If
// some cannot be read, it returns the others with an error that names them.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, err := wait.Call(ctx, func() ([]core.Element, error) {
		r.warnOfContainerLayer(ctx)
		return r.read(ctx)
	}, nil)
	return elements, redact.Scrub(err, r.secret)
}

// Snapshot implements [core.ConditionalRepository].
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	elements, err := r.Elements(ctx)
	if err != nil {
		return elements, "", err
	}
	return elements, versionOf(elements), nil
}

// Store adds an element as NAME.xml, or under another name if that one is taken
// or is not safe on every system. Repeating a Store that has already made
// NAME.xml adds nothing. It refuses anything but one well-formed XML element.
func (r *Repository) Store(ctx context.Context, element core.Element) error {
	return r.append(ctx, nil, []core.Element{element})
}

// StoreIfUnchanged implements [core.ConditionalRepository] with a lock on the
// file .dataprotection.lock. Where the file system refuses locks it logs a
// warning and goes on without, and writers that race may then all succeed.
func (r *Repository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return r.append(ctx, &version, elements)
}

// Close does nothing, because no file stays open between calls.
func (r *Repository) Close() error { return nil }

// String returns the directory's absolute path.
func (r *Repository) String() string { return r.withoutSecret(r.dir) }

// Format prints what String returns, whatever the verb.
func (r *Repository) Format(state fmt.State, verb rune) { redact.Format(state, verb, r.String()) }

// LogValue gives slog what String returns.
func (r *Repository) LogValue() slog.Value { return slog.StringValue(r.String()) }

func (r *Repository) withoutSecret(text string) string {
	return redact.Scrub(errors.New(text), r.secret).Error()
}
