package filesystem

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

const (
	restrictFile      = "remove that group from its ACL, or from the directory's, with icacls; if a key was exposed, revoke it"
	restrictDirectory = "remove that group from its ACL with icacls, and check that every key in it is yours"
)

// makePrivateDirectory is the counterpart of mode 0700, with SYSTEM and the
// administrators in the place of root. It inherits nothing, and files inherit from it.
func makePrivateDirectory(path string) error {
	attributes, err := winsec.Private("FA")
	if err != nil {
		return err
	}
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	if err := windows.CreateDirectory(name, attributes); err != nil {
		return &fs.PathError{Op: "mkdir", Path: path, Err: err}
	}
	return nil
}

func exposureOf(path string, _ bool) (exposure, error) {
	descriptor, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		return exposure{}, err
	}
	return exposureUnder(descriptor)
}

func exposureUnder(descriptor *windows.SECURITY_DESCRIPTOR) (exposure, error) {
	readers, readErr := winsec.CrowdWith(descriptor, windows.FILE_READ_DATA|windows.GENERIC_READ)
	writers, writeErr := winsec.CrowdWith(descriptor, windows.FILE_WRITE_DATA|windows.GENERIC_WRITE)
	return exposure{readers: readers, writers: writers}, errors.Join(readErr, writeErr)
}
