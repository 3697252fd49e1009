package filesystem

import (
	"io/fs"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	restrictFile      = "remove that group from its ACL, or from the directory's, with icacls; if a key was exposed, revoke it"
	restrictDirectory = "remove that group from its ACL with icacls, and check that every key in it is yours"
)

// makePrivateDirectory is the counterpart of mode 0700, with SYSTEM and the
// administrators in the place of root. It inherits nothing, and files inherit from it.
func makePrivateDirectory(path string) error {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return err
	}
	descriptor, err := windows.SecurityDescriptorFromString(
		"D:P(A;OICI;FA;;;" + user.User.Sid.String() + ")(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)")
	if err != nil {
		return err
	}
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	attributes := windows.SecurityAttributes{SecurityDescriptor: descriptor}
	attributes.Length = uint32(unsafe.Sizeof(attributes))
	if err := windows.CreateDirectory(name, &attributes); err != nil {
		return &fs.PathError{Op: "mkdir", Path: path, Err: err}
	}
	return nil
}

// A grant to a named account or group is taken to be meant.
var broadGroups = map[windows.WELL_KNOWN_SID_TYPE]string{
	windows.WinWorldSid:              "Everyone",
	windows.WinAnonymousSid:          "Anonymous Logon",
	windows.WinAuthenticatedUserSid:  "Authenticated Users",
	windows.WinInteractiveSid:        "Interactive",
	windows.WinBuiltinUsersSid:       "Users",
	windows.WinBuiltinGuestsSid:      "Guests",
	windows.WinAccountDomainUsersSid: "Domain Users",
}

func exposureOf(path string) (exposure, error) {
	descriptor, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		return exposure{}, err
	}
	return exposureUnder(descriptor)
}

func exposureUnder(descriptor *windows.SECURITY_DESCRIPTOR) (exposure, error) {
	var acl *windows.ACL
	if descriptor != nil {
		acl, _, _ = descriptor.DACL()
	}
	if acl == nil { // as on FAT: no ACL, no restriction
		return exposure{readers: "Everyone", writers: "Everyone"}, nil
	}
	const (
		read  = windows.FILE_READ_DATA | windows.GENERIC_READ | windows.GENERIC_ALL
		write = windows.FILE_WRITE_DATA | windows.GENERIC_WRITE | windows.GENERIC_ALL
	)
	var exposed exposure
	for i := range uint32(acl.AceCount) {
		var entry *windows.ACCESS_ALLOWED_ACE
		if err := windows.GetAce(acl, i, &entry); err != nil {
			return exposure{}, err
		}
		if entry.Header.AceType != windows.ACCESS_ALLOWED_ACE_TYPE || entry.Header.AceFlags&windows.INHERIT_ONLY_ACE != 0 {
			continue
		}
		trustee := (*windows.SID)(unsafe.Pointer(&entry.SidStart))
		for kind, group := range broadGroups {
			if !trustee.IsWellKnown(kind) {
				continue
			}
			if entry.Mask&read != 0 {
				exposed.readers = group
			}
			if entry.Mask&write != 0 {
				exposed.writers = group
			}
		}
	}
	return exposed, nil
}
