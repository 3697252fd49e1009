package registry

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/winsec"
	"github.com/dataprotection/dataprotection/internal/zeroconf"
)

// x/sys wraps neither flushing nor creating a key with an ACL.
var (
	advapi32       = windows.NewLazySystemDLL("advapi32.dll")
	regCreateKeyEx = advapi32.NewProc("RegCreateKeyExW")
	regFlushKey    = advapi32.NewProc("RegFlushKey")
)

func supported() error { return nil }

func iisKey() (string, error) {
	path, err := zeroconf.IISKey()
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%w: IIS has no registry key for this account: %w", core.ErrMisconfigured, err)
	}
	return path, classify(err)
}

func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w: %w", core.ErrDenied, err)
	case errors.Is(err, windows.ERROR_REGISTRY_CORRUPT), errors.Is(err, windows.ERROR_BADDB):
		return fmt.Errorf("%w: %w", core.ErrDamaged, err)
	case errors.Is(err, windows.ERROR_INVALID_PARAMETER), errors.Is(err, windows.ERROR_CHILD_MUST_BE_VOLATILE):
		// A key directly under HKLM, or under one that vanishes at a restart.
		return fmt.Errorf("%w: a lasting key cannot be kept there: %w", core.ErrMisconfigured, err)
	}
	return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
}

func (h Hive) key() registry.Key {
	if h == LocalMachine {
		return registry.LOCAL_MACHINE
	}
	return registry.CURRENT_USER
}

func (r *Repository) open(access uint32) (registry.Key, error) {
	return registry.OpenKey(r.hive.key(), r.path, access)
}

// openOrCreate leaves the ACL of an existing key alone. Missing parents inherit theirs, because
// other programs may keep settings there.
func (r *Repository) openOrCreate() (registry.Key, error) {
	const access = registry.QUERY_VALUE | registry.SET_VALUE
	if key, err := r.open(access); !errors.Is(err, registry.ErrNotExist) {
		return key, err
	}
	if end := strings.LastIndex(r.path, `\`); end >= 0 {
		parent, _, err := registry.CreateKey(r.hive.key(), r.path[:end], registry.CREATE_SUB_KEY)
		if err != nil {
			return 0, err
		}
		parent.Close()
	}

	private, err := winsec.Private("KA")
	if err != nil {
		return 0, err
	}
	path, err := windows.UTF16PtrFromString(r.path)
	if err != nil {
		return 0, err
	}
	var key registry.Key
	status, _, _ := regCreateKeyEx.Call(uintptr(r.hive.key()), uintptr(unsafe.Pointer(path)), 0, 0, 0,
		access, uintptr(unsafe.Pointer(private)), uintptr(unsafe.Pointer(&key)), 0)
	return key, errorOf(status)
}

// flush writes to disk now what Windows would write some seconds later.
func flush(key registry.Key) error {
	status, _, _ := regFlushKey.Call(uintptr(key))
	return errorOf(status)
}

func errorOf(status uintptr) error {
	if code := uint32(status); code != 0 {
		return windows.Errno(code)
	}
	return nil
}

func (r *Repository) exposure() (exposure, error) {
	key, err := r.open(windows.READ_CONTROL)
	if err != nil {
		return exposure{}, err
	}
	defer key.Close()
	descriptor, err := windows.GetSecurityInfo(windows.Handle(key), windows.SE_REGISTRY_KEY, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		return exposure{}, err
	}
	readers, readErr := winsec.CrowdWith(descriptor, registry.QUERY_VALUE|windows.GENERIC_READ|windows.GENERIC_EXECUTE)
	writers, writeErr := winsec.CrowdWith(descriptor, registry.SET_VALUE|windows.GENERIC_WRITE|windows.WRITE_DAC|windows.WRITE_OWNER)
	return exposure{readers, writers}, errors.Join(readErr, writeErr)
}
