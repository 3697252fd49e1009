package filesystem

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dataprotection/dataprotection/core"
)

var errLockRefused = errors.New("the lock was refused")

// lock waits for the directory's write lock, which the system releases if the
// process dies. It is on a file because a lock on a directory does not reach
// other clients of an NFS or SMB share. The file is never removed: a writer
// that still had it open would lock what others can no longer see.
func (r *Repository) lock(ctx context.Context) (release func(), err error) {
	path := filepath.Join(r.dir, lockName)
	file, err := r.createFile(path, sharedLockMode)
	if errors.Is(err, fs.ErrExist) {
		file, err = os.OpenFile(path, os.O_RDWR|openNonblocking|openNoFollow, 0)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errLockRefused, err)
	}
	for attempt := 0; ; attempt++ {
		locked, err := r.calls.tryLock(file)
		if locked {
			return func() {
				unlock(file)
				file.Close()
			}, nil
		}
		if err != nil {
			file.Close()
			return nil, fmt.Errorf("%w: %w", errLockRefused, err)
		}
		if !backOff(ctx, attempt) {
			file.Close()
			return nil, fmt.Errorf("%w: another writer holds the lock on %q: %w", core.ErrUnavailable, path, ctx.Err())
		}
	}
}
