package registry

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

// lockTimeout bounds the wait for the lock. Any local account can hold a named mutex, and that
// must not keep a revocation from being stored. It is a variable for the tests.
var lockTimeout = 5 * time.Second

// lock takes the key's mutex, which Windows releases if the process dies. The same goroutine must
// call unlock, because a mutex belongs to a thread.
func (r *Repository) lock(ctx context.Context) (unlock func(), err error) {
	mutex, err := r.openMutex()
	if err != nil {
		return nil, err
	}
	runtime.LockOSThread()
	leave := func() {
		runtime.UnlockOSThread()
		_ = windows.CloseHandle(mutex)
	}
	if err := acquire(ctx, mutex); err != nil {
		leave()
		return nil, err
	}
	return func() {
		_ = windows.ReleaseMutex(mutex)
		leave()
	}, nil
}

func acquire(ctx context.Context, mutex windows.Handle) error {
	const pollMilliseconds = 50
	ctx, cancel := context.WithTimeoutCause(ctx, lockTimeout, errors.New("another process keeps the lock"))
	defer cancel()
	for ctx.Err() == nil {
		event, err := windows.WaitForSingleObject(mutex, pollMilliseconds)
		// A holder that died left nothing half done, since setting a value is atomic.
		if err != nil || event == windows.WAIT_OBJECT_0 || event == windows.WAIT_ABANDONED {
			return err
		}
	}
	return context.Cause(ctx)
}

func (r *Repository) openMutex() (windows.Handle, error) {
	identity := strings.ToUpper(r.String())
	if r.hive == CurrentUser {
		account, err := winsec.UserSID()
		if err != nil {
			return 0, err
		}
		identity = account + identity
	}
	// Global, and open to every account, so that a service and an administrator's dpctl share it.
	const access = windows.SYNCHRONIZE | windows.MUTEX_MODIFY_STATE
	name := windows.StringToUTF16Ptr(fmt.Sprintf(`Global\dataprotection-%x`, sha256.Sum256([]byte(identity))))
	shared, err := winsec.Attributes(fmt.Sprintf("D:(A;;%#x;;;WD)", access))
	if err != nil {
		return 0, err
	}
	mutex, err := windows.CreateMutexEx(shared, name, 0, access)
	if errors.Is(err, windows.ERROR_ALREADY_EXISTS) {
		err = nil
	}
	return mutex, err
}
