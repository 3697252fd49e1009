//go:build unix && !aix

package filesystem

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	openNonblocking = unix.O_NONBLOCK // opening a pipe would otherwise wait for its other end
	openNoFollow    = unix.O_NOFOLLOW
)

// ENOTDIR means that a parent is a file, which the caller goes on to find.
func isAbsent(err error) bool   { return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) }
func isReadOnly(err error) bool { return errors.Is(err, unix.EROFS) }
func isBusy(error) bool         { return false }

func isBadPath(err error) bool {
	return errors.Is(err, unix.ELOOP) || errors.Is(err, unix.ENAMETOOLONG)
}

func tryLock(file *os.File) (bool, error) {
	err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) || errors.Is(err, unix.EINTR) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("flock", err)
}

// Closing is not enough while a child that is being started shares the file.
func unlock(file *os.File) { _ = unix.Flock(int(file.Fd()), unix.LOCK_UN) }

func syncDirectory(path string, sync func(*os.File) error) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	err = sync(dir)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // SMB and some FUSE file systems have no such call
	}
	return err
}

// giveToDirectoryOwner gives a new file or directory to the owner of the one that
// it is in, so that a write made with sudo does not lock the application out of
// its own ring. Where that fails, it stays root's.
func giveToDirectoryOwner(file *os.File) {
	info, err := os.Stat(filepath.Dir(file.Name()))
	if err != nil || os.Geteuid() != 0 {
		return
	}
	user, group := ownersOf(info)
	if user == 0 || file.Chown(user, group) != nil {
		return
	}
	// In a container, root may lack the capability to read others' files.
	if again, err := os.Open(file.Name()); err != nil {
		_ = file.Chown(0, os.Getegid())
	} else {
		again.Close()
	}
}

func onReadOnlyMount(path string) bool { return isReadOnly(unix.Access(path, unix.W_OK)) }
