package dpapi

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

const silent = 0x40 // NCRYPT_SILENT_FLAG: never show a dialog

// A procedure is the address of a function that returns a SECURITY_STATUS.
type procedure uintptr

//go:uintptrescapes
func (p procedure) call(arguments ...uintptr) error {
	status, _, _ := syscall.SyscallN(uintptr(p), arguments...)
	if code := uint32(status); code != 0 {
		return windows.Errno(code)
	}
	return nil
}

type ncrypt struct{ createDescriptor, closeDescriptor, protect, unprotect procedure }

// loadNCrypt is a variable so that a test can stand in for the library.
var loadNCrypt = sync.OnceValues(func() (ncrypt, error) {
	// Wine exports these names, but calling one ends the process.
	if windows.NewLazySystemDLL("ntdll.dll").NewProc("wine_get_version").Find() == nil {
		return ncrypt{}, fmt.Errorf("%w: Wine has no DPAPI-NG", errors.ErrUnsupported)
	}
	library := windows.NewLazySystemDLL("ncrypt.dll")
	var missing error
	find := func(name string) procedure {
		found := library.NewProc(name)
		if err := found.Find(); err != nil {
			missing = fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
			return 0
		}
		return procedure(found.Addr())
	}
	api := ncrypt{
		createDescriptor: find("NCryptCreateProtectionDescriptor"),
		closeDescriptor:  find("NCryptCloseProtectionDescriptor"),
		protect:          find("NCryptProtectSecret"),
		unprotect:        find("NCryptUnprotectSecret"),
	}
	return api, missing
})

func protectNG(rule string, secret []byte) ([]byte, error) {
	api, err := loadNCrypt()
	if err != nil {
		return nil, err
	}
	text, err := windows.UTF16PtrFromString(rule)
	if err != nil {
		return nil, err
	}
	var descriptor uintptr
	if err := api.createDescriptor.call(uintptr(unsafe.Pointer(text)), 0, uintptr(unsafe.Pointer(&descriptor))); err != nil {
		return nil, contract.Misconfigured("Windows refuses the rule: %w", failure("NCryptCreateProtectionDescriptor", err))
	}
	defer func() { _ = api.closeDescriptor.call(descriptor) }()

	blob, err := transform(api.protect, descriptor, secret)
	return blob, failure("NCryptProtectSecret", err)
}

func unprotectNG(blob []byte) ([]byte, error) {
	api, err := loadNCrypt()
	if err != nil {
		return nil, err
	}
	secret, err := transform(api.unprotect, 0, blob) // the blob carries its own descriptor
	return secret, failure("NCryptUnprotectSecret", err)
}

// transform makes either call, since they differ only in what the first argument means.
func transform(p procedure, descriptor uintptr, input []byte) ([]byte, error) {
	const defaultAllocator, noWindow = 0, 0
	var out windows.DataBlob
	if err := p.call(descriptor, silent, uintptr(unsafe.Pointer(unsafe.SliceData(input))), uintptr(len(input)),
		defaultAllocator, noWindow, uintptr(unsafe.Pointer(&out.Data)), uintptr(unsafe.Pointer(&out.Size))); err != nil {
		return nil, err
	}
	return winsec.Take(out), nil
}
