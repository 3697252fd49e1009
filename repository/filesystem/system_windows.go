package filesystem

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

const (
	openNonblocking = 0
	openNoFollow    = 0
)

// Not fs.ErrNotExist, which also matches a server that cannot be reached.
func isAbsent(err error) bool {
	return errors.Is(err, windows.ERROR_FILE_NOT_FOUND) || errors.Is(err, windows.ERROR_PATH_NOT_FOUND)
}

func isReadOnly(err error) bool { return errors.Is(err, windows.ERROR_WRITE_PROTECT) }
func isBusy(err error) bool     { return errors.Is(err, windows.ERROR_SHARING_VIOLATION) }

func isBadPath(err error) bool {
	return errors.Is(err, windows.ERROR_INVALID_NAME) || errors.Is(err, windows.ERROR_FILENAME_EXCED_RANGE)
}

func tryLock(file *os.File) (bool, error) {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("LockFileEx", err)
}

// Closing releases the lock too, but not at once.
func unlock(file *os.File) {
	_ = windows.UnlockFileEx(windows.Handle(file.Fd()), 0, 1, 0, new(windows.Overlapped))
}

func renameExclusive(from, to string) error {
	source, err := windows.UTF16PtrFromString(from)
	if err != nil {
		return err
	}
	target, err := windows.UTF16PtrFromString(to)
	if err != nil {
		return err
	}
	return windows.MoveFileEx(source, target, windows.MOVEFILE_WRITE_THROUGH)
}

// syncDirectory does what it can. Only some file systems flush a directory,
// and the usual rename is written through anyway.
func syncDirectory(path string, sync func(*os.File) error) error {
	if dir, err := os.OpenFile(path, os.O_WRONLY|windows.O_FILE_FLAG_BACKUP_SEMANTICS, 0); err == nil {
		_ = sync(dir)
		dir.Close()
	}
	return nil
}

// A new file inherits the directory's ACL, whoever writes it.
func giveToDirectoryOwner(*os.File) {}
