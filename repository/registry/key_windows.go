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
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/winsec"
	"github.com/dataprotection/dataprotection/internal/host/zeroconf"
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
		return "", contract.Misconfigured("IIS has no registry key for this account: %w", err)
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
		return contract.Misconfigured("a lasting key cannot be kept there: %w", err)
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
	return r.createPrivate(access)
}

func (r *Repository) createPrivate(access uint32) (registry.Key, error) {
	private, err := winsec.Private("KA")
	if err != nil {
		return 0, err
	}
	path, err := windows.UTF16PtrFromString(r.path)
	if err != nil {
		return 0, err
	}
	const createdNew = 1 // REG_CREATED_NEW_KEY
	var key registry.Key
	var outcome uint32
	status, _, _ := regCreateKeyEx.Call(uintptr(r.hive.key()), uintptr(unsafe.Pointer(path)), 0, 0, 0,
		uintptr(access|windows.WRITE_DAC), uintptr(unsafe.Pointer(private)), uintptr(unsafe.Pointer(&key)), uintptr(unsafe.Pointer(&outcome)))
	if status != 0 || outcome != createdNew {
		return key, errorOf(status)
	}
	// Windows has applied the ACL already, so the key was never open. Wine needs telling again.
	if err := windows.SetKernelObjectSecurity(windows.Handle(key), windows.DACL_SECURITY_INFORMATION, private.SecurityDescriptor); err != nil {
		key.Close()
		return 0, err
	}
	return key, nil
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
