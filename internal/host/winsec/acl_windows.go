package winsec

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// UserSID returns the account that the process runs as, in the form S-1-5-….
func UserSID() (string, error) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return "", err
	}
	return user.User.Sid.String(), nil
}

// Attributes gives a new object the security descriptor that sddl spells.
func Attributes(sddl string) (*windows.SecurityAttributes, error) {
	descriptor, err := windows.SecurityDescriptorFromString(sddl)
	if err != nil {
		return nil, err
	}
	attributes := &windows.SecurityAttributes{SecurityDescriptor: descriptor}
	attributes.Length = uint32(unsafe.Sizeof(*attributes))
	return attributes, nil
}

// Private grants rights, such as FA for a directory or KA for a registry key, to the current account,
// SYSTEM and the administrators alone. The object inherits nothing, and its children inherit from it.
func Private(rights string) (*windows.SecurityAttributes, error) {
	user, err := UserSID()
	if err != nil {
		return nil, err
	}
	sddl := "D:P"
	for _, trustee := range []string{user, "SY", "BA"} {
		sddl += "(A;OICI;" + rights + ";;;" + trustee + ")"
	}
	return Attributes(sddl)
}

// Access for a named account or group is taken to be meant. Access for one of these is not.
var crowds = []struct {
	sid  windows.WELL_KNOWN_SID_TYPE
	name string
}{
	{windows.WinWorldSid, "Everyone"},
	{windows.WinAnonymousSid, "Anonymous Logon"},
	{windows.WinAuthenticatedUserSid, "Authenticated Users"},
	{windows.WinInteractiveSid, "Interactive"},
	{windows.WinBuiltinUsersSid, "Users"},
	{windows.WinBuiltinGuestsSid, "Guests"},
	{windows.WinAccountDomainUsersSid, "Domain Users"},
}

// CrowdWith names a broad group, such as Users, that the descriptor grants any of the rights. It
// returns "" if there is none.
func CrowdWith(descriptor *windows.SECURITY_DESCRIPTOR, rights windows.ACCESS_MASK) (string, error) {
	var acl *windows.ACL
	if descriptor != nil {
		acl, _, _ = descriptor.DACL()
	}
	if acl == nil { // no list means no restriction
		return crowds[0].name, nil
	}
	for i := range uint32(acl.AceCount) {
		var ace *windows.ACCESS_ALLOWED_ACE
		if err := windows.GetAce(acl, i, &ace); err != nil {
			return "", err
		}
		applies := ace.Header.AceType == windows.ACCESS_ALLOWED_ACE_TYPE && ace.Header.AceFlags&windows.INHERIT_ONLY_ACE == 0
		if !applies || ace.Mask&(rights|windows.GENERIC_ALL) == 0 {
			continue
		}
		for _, crowd := range crowds {
			if (*windows.SID)(unsafe.Pointer(&ace.SidStart)).IsWellKnown(crowd.sid) {
				return crowd.name, nil
			}
		}
	}
	return "", nil
}
