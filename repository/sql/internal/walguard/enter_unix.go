//go:build unix

package walguard

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// From SQLite's file format.
const (
	sharedLockStart  = 1<<30 + 2
	sharedLockLength = 510
	readVersionAt    = 19
	walVersion       = 2
	logHeaderSize    = 32
)

// A POSIX lock belongs to the process, and closing any descriptor of the file drops it.
var oneAtATime sync.Mutex

// Enter waits for the process's other guards. For a file that the account can write, it does nothing.
func Enter(path string) (Guard, error) {
	if unix.Faccessat(unix.AT_FDCWD, path, unix.W_OK, unix.AT_EACCESS) == nil {
		return Guard{}, nil
	}
	path, err := filepath.EvalSymlinks(path) // the log is beside the real file
	if err != nil {
		return Guard{}, err
	}
	file, err := os.Open(path)
	if err != nil {
		return Guard{}, err
	}
	oneAtATime.Lock()
	guard, err := lockAndLook(file)
	guard.leave = func() {
		file.Close()
		oneAtATime.Unlock()
	}
	return guard, err
}

func lockAndLook(file *os.File) (Guard, error) {
	err := unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Start: sharedLockStart, Len: sharedLockLength})
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return Guard{}, ErrBusy
	} else if err != nil {
		return Guard{}, err
	}

	// An owner makes the log, then the index, and only then writes to the log.
	log, index := file.Name()+"-wal", file.Name()+"-shm"
	info, err := os.Stat(log)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Guard{}, err
	}
	noLog := err != nil
	switch empty := noLog || info.Size() == 0; {
	case empty && !inWALMode(file): // a log that is not empty counts in any mode
		return Guard{Access: KeepingLock}, nil
	case noLog:
		return immutableWhile(file, func() bool { return isAbsent(log) })
	case empty && isAbsent(index):
		return immutableWhile(file, func() bool { return isAbsent(index) })
	case info.Size() == logHeaderSize:
		// After a crash here, a reader's SQLite tries for ten seconds and fails.
		// No later log has the same header, because of its salts.
		header, err := head(log, logHeaderSize)
		if err != nil {
			return Guard{}, err
		}
		return immutableWhile(file, func() bool {
			now, _ := head(log, logHeaderSize+1)
			return len(now) == logHeaderSize && bytes.Equal(now, header)
		})
	case isAbsent(index):
		return Guard{}, ErrNoIndex
	}
	return Guard{}, nil
}

// immutableWhile looks for a journal, since SQLite then does not. A crash leaves
// one if it interrupts the restoring of a backup that is in WAL mode.
func immutableWhile(file *os.File, unchanged func() bool) (Guard, error) {
	start, err := head(file.Name()+"-journal", 1)
	if err != nil && !errors.Is(err, fs.ErrNotExist) || len(start) > 0 && start[0] != 0 {
		return Guard{}, ErrHotJournal
	}
	return Guard{Access: Immutable, unchanged: unchanged}, nil
}

func inWALMode(file *os.File) bool {
	var version [1]byte
	_, err := file.ReadAt(version[:], readVersionAt)
	return err == nil && version[0] == walVersion
}

// head must not be given a file that SQLite locks.
func head(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

func isAbsent(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}
