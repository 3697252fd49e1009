//go:build unix

package filesystem

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const hasGroups = true

// shareWithGroup opens a file to its directory's group. The group that a new
// file gets by itself may be another, and a far larger one.
func shareWithGroup(file *os.File, mode fs.FileMode) error {
	dir, dirErr := os.Stat(filepath.Dir(file.Name()))
	own, ownErr := file.Stat()
	if err := errors.Join(dirErr, ownErr); err != nil {
		return err
	}
	_, group := ownersOf(dir)
	if _, present := ownersOf(own); present != group {
		if err := file.Chown(-1, group); err != nil {
			return fmt.Errorf("giving the file to the directory's group %d: %w", group, err)
		}
	}
	return file.Chmod(mode)
}

func ownersOf(info fs.FileInfo) (user, group int) {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return int(stat.Uid), int(stat.Gid)
	}
	return -1, -1
}

// withOwnership adds to a refusal the owner and mode of its path, or of the
// nearest directory above it that can be examined.
func withOwnership(err error) error {
	refusal, ok := errors.AsType[*fs.PathError](err)
	if !ok {
		return err
	}
	path := refusal.Path
	info, statErr := os.Stat(path)
	for statErr != nil && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		info, statErr = os.Stat(path)
	}
	if statErr != nil {
		return err
	}
	subject, remedy := "it", ""
	if path != refusal.Path {
		subject = path
	}
	if !info.IsDir() && info.Mode()&0o040 == 0 {
		remedy = "; for accounts of one group to share the keys, run chmod 640 on the files, and name the store as file:///PATH?share=group"
	}
	user, group := ownersOf(info)
	return fmt.Errorf("%w (%s has owner %d, group %d and mode %04o, and this process runs as user %d%s)",
		err, subject, user, group, info.Mode().Perm(), os.Geteuid(), remedy)
}
