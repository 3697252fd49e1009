package filesystem

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// list returns the directory's entries by name, or none if it is yet to be made.
func (r *Repository) list() ([]fs.DirEntry, error) {
	if r.badDir != nil {
		return nil, r.badDir
	}
	entries, err := os.ReadDir(r.dir)
	if err == nil {
		return entries, nil
	}
	if missing, err := missingDirectories(r.dir); err != nil || len(missing) > 0 {
		return nil, err
	}
	entries, err = os.ReadDir(r.dir) // another process may have just made it
	return entries, classify(err)
}

// listXML returns the entries that belong to the ring.
func (r *Repository) listXML() ([]fs.DirEntry, error) {
	entries, err := r.list()
	return slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return !isXMLName(entry.Name()) }), err
}

// missingDirectories returns what must be made for dir to exist, outermost
// first. "Not found" alone does not show that a ring is new: the system also
// says so of a link to an absent volume, and of a drive or share that is away.
func missingDirectories(dir string) ([]string, error) {
	var missing []string
	path := dir
	for {
		_, err := os.Lstat(path)
		if err == nil {
			break
		}
		if !isAbsent(err) || filepath.Dir(path) == path {
			return nil, classify(err)
		}
		missing = append(missing, path)
		path = filepath.Dir(path)
	}
	switch info, err := os.Stat(path); {
	case isAbsent(err):
		return nil, fmt.Errorf("%w: %q is a link to something that is missing; is its volume mounted?", core.ErrUnavailable, path)
	case err != nil:
		return nil, classify(err)
	case !info.IsDir():
		return nil, contract.Misconfigured("%q is not a directory; name the directory that holds the key files", path)
	}
	slices.Reverse(missing)
	return missing, nil
}

// create makes the directory and its parents, and syncs them.
func (r *Repository) create() error {
	if r.badDir != nil {
		return r.badDir
	}
	missing, err := missingDirectories(r.dir)
	if err != nil {
		return err
	}
	for _, dir := range missing {
		if err := r.makeDirectory(dir); err != nil && !errors.Is(err, fs.ErrExist) {
			return classify(err)
		}
		// A parent that may be written but not read cannot be opened to sync it.
		if err := syncDirectory(filepath.Dir(dir), r.calls.sync); err != nil && !errors.Is(err, fs.ErrPermission) {
			return classify(err)
		}
	}
	return nil
}

// The modes in a directory that is shared with its group.
const (
	sharedFileMode      = 0o640
	sharedLockMode      = 0o660
	sharedDirectoryMode = 0o770 | fs.ModeSetgid
	sharedParentMode    = 0o750 | fs.ModeSetgid
)

func (r *Repository) makeDirectory(path string) error {
	if err := makePrivateDirectory(path); err != nil {
		return err
	}
	if dir, err := os.OpenFile(path, os.O_RDONLY|openNoFollow, 0); err == nil {
		giveToDirectoryOwner(dir)
		dir.Close()
	}
	switch {
	case !r.shared:
		return nil
	case path == r.dir:
		return os.Chmod(path, sharedDirectoryMode)
	}
	return os.Chmod(path, sharedParentMode)
}

// createFile makes a file that did not exist. Only its owner may read it,
// unless the directory is shared.
func (r *Repository) createFile(path string, sharedMode fs.FileMode) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	giveToDirectoryOwner(file)
	if r.shared {
		if err := shareWithGroup(file, sharedMode); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return file, nil
}
