package privatefile

import (
	"io/fs"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

// Create makes an empty file. Windows ignores a mode, so it has an ACL that
// admits the user, SYSTEM and the administrators, and inherits nothing.
func Create(path string) error {
	attributes, err := winsec.Private("FA")
	if err != nil {
		return err
	}
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	const share = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE
	handle, err := windows.CreateFile(name, windows.GENERIC_WRITE, share, attributes, windows.CREATE_NEW, windows.FILE_ATTRIBUTE_NORMAL, 0)
	if err != nil {
		return &fs.PathError{Op: "create", Path: path, Err: err}
	}
	return windows.CloseHandle(handle)
}
