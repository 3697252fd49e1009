package zeroconf

import (
	"os"
	"path/filepath"
	"testing"
)

// The cases that change the machine, such as IIS and the policy, are in interop/windows_test.go.

func TestTheProfileIsEncryptedForItsUser(t *testing.T) {
	want := filepath.Join(os.Getenv("LOCALAPPDATA"), "ASP.NET", "DataProtection-Keys")
	t.Setenv("WEBSITE_INSTANCE_ID", "")
	t.Setenv("LOCALAPPDATA", t.TempDir()) // the folder that Windows knows comes first
	if got := Discover(); got.StoreURL != want || got.EncryptorURL != "dpapi:" || got.Ephemeral {
		t.Errorf("got %+v, want %s with dpapi:", got, want)
	}
}

func TestAppServiceIsNotEncrypted(t *testing.T) {
	home := t.TempDir()
	t.Setenv("WEBSITE_INSTANCE_ID", "1")
	t.Setenv("HOME", home)
	if got, want := Discover(), home+`\ASP.NET\DataProtection-Keys`; got.StoreURL != want || got.EncryptorURL != "" {
		t.Errorf("got %+v, want %s and no encryptor", got, want)
	}
}
