package winsec

import (
	"bytes"
	"unsafe"

	"golang.org/x/sys/windows"
)

// What ASP.NET Core mixes into each of its blobs.
var entropy = []byte("DPAPI-Protected Secret")

// Protect encrypts with DPAPI, for the current account or for every account on this machine.
func Protect(secret []byte, machine bool) ([]byte, error) {
	flags := uint32(windows.CRYPTPROTECT_UI_FORBIDDEN)
	if machine {
		flags |= windows.CRYPTPROTECT_LOCAL_MACHINE
	}
	var out windows.DataBlob
	if err := windows.CryptProtectData(blobOf(secret), nil, blobOf(entropy), 0, nil, flags, &out); err != nil {
		return nil, err
	}
	return Take(out), nil
}

// Unprotect undoes [Protect]. The blob says which scope it has.
func Unprotect(blob []byte) ([]byte, error) {
	var out windows.DataBlob
	if err := windows.CryptUnprotectData(blobOf(blob), nil, blobOf(entropy), 0, nil, windows.CRYPTPROTECT_UI_FORBIDDEN, &out); err != nil {
		return nil, err
	}
	return Take(out), nil
}

// Take copies a result that Windows allocated, then wipes and frees it.
func Take(out windows.DataBlob) []byte {
	theirs := unsafe.Slice(out.Data, out.Size)
	ours := bytes.Clone(theirs)
	clear(theirs)
	_, _ = windows.LocalFree(windows.Handle(unsafe.Pointer(out.Data)))
	return ours
}

func blobOf(data []byte) *windows.DataBlob {
	return &windows.DataBlob{Size: uint32(len(data)), Data: unsafe.SliceData(data)}
}
