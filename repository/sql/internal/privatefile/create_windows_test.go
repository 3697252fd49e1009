package privatefile

import (
	"strings"
	"testing"

	"golang.org/x/sys/windows"
)

func TestNoBroadGroupHasAccess(t *testing.T) {
	descriptor, err := windows.GetNamedSecurityInfo(created(t), windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		t.Fatal(err)
	}
	acl := descriptor.String()
	if !strings.Contains(acl, ";SY)") {
		t.Errorf("the ACL %s leaves out SYSTEM", acl)
	}
	for _, group := range []string{"WD", "BU", "AU"} { // Everyone, Users, Authenticated Users
		if strings.Contains(acl, ";"+group+")") {
			t.Errorf("the ACL %s admits %s", acl, group)
		}
	}
}
