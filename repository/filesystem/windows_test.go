//go:build windows

package filesystem

import (
	"errors"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/windows"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestANewDirectoryIsPrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "keys")
	must.Succeed(t, New(dir).Store(t.Context(), element("key", "")))
	if exposed, err := exposureOf(dir, false); exposed != (exposure{}) || err != nil {
		t.Errorf("the directory is open to %+v, %v", exposed, err)
	}
}

func TestDiagnoseReadsACLs(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "keys")
	must.Succeed(t, makePrivateDirectory(dir))
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	must.Succeed(t, err)
	for name, more := range map[string]string{"private.xml": "", "public.xml": "(A;;FR;;;WD)"} {
		put(t, dir, name, "<key/>")
		descriptor, err := windows.SecurityDescriptorFromString("D:P(A;;FA;;;" + user.User.Sid.String() + ")" + more)
		must.Succeed(t, err)
		acl, _, err := descriptor.DACL()
		must.Succeed(t, err)
		must.Succeed(t, windows.SetNamedSecurityInfo(filepath.Join(dir, name), windows.SE_FILE_OBJECT,
			windows.DACL_SECURITY_INFORMATION|windows.PROTECTED_DACL_SECURITY_INFORMATION, nil, nil, acl, nil))
	}
	expectFindings(t, dir, "file-readable-by-others public.xml")
}

func TestExposureUnder(t *testing.T) {
	for sddl, want := range map[string]exposure{
		"D:(A;;FA;;;SY)(A;;FA;;;BA)":   {},
		"D:(A;;FR;;;BU)":               {readers: "Users"},
		"D:(A;;GW;;;AU)":               {writers: "Authenticated Users"},
		"D:(A;;GA;;;WD)":               {readers: "Everyone", writers: "Everyone"},
		"D:(D;;FA;;;WD)":               {},
		"D:(A;OICIIO;FA;;;WD)":         {},
		"D:(A;;FA;;;S-1-5-21-1-2-3-9)": {},
		"O:SY":                         {readers: "Everyone", writers: "Everyone"},
	} {
		descriptor, err := windows.SecurityDescriptorFromString(sddl)
		must.Succeed(t, err)
		if got, err := exposureUnder(descriptor); got != want || err != nil {
			t.Errorf("%s: got %+v, %v; want %+v", sddl, got, err, want)
		}
	}
}

func TestAMissingDriveIsNotAnEmptyRing(t *testing.T) {
	drives, err := windows.GetLogicalDrives()
	must.Succeed(t, err)
	for letter := 'Y'; letter > 'C'; letter-- {
		if drives&(1<<(letter-'A')) == 0 {
			if _, err := New(string(letter) + `:\keys`).Elements(t.Context()); !errors.Is(err, core.ErrUnavailable) {
				t.Errorf("got %v, want ErrUnavailable", err)
			}
			return
		}
	}
	t.Skip("skipped because every drive letter is in use")
}

func TestAFileThatIsBrieflyInUseIsWaitedFor(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "key.xml", "<key/>")
	path := filepath.Join(dir, "key.xml")
	const shareNothing = 0
	handle, err := windows.CreateFile(windows.StringToUTF16Ptr(path), windows.GENERIC_READ, shareNothing, nil, windows.OPEN_EXISTING, 0, 0)
	must.Succeed(t, err)
	if _, err := readFile(path); !isBusy(err) {
		t.Errorf("a plain read gave %v, want a sharing violation", err)
	}
	time.AfterFunc(20*time.Millisecond, func() { _ = windows.CloseHandle(handle) })
	expectRing(t, dir, "<key/>")
}
