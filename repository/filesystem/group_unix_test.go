//go:build linux || darwin

package filesystem

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const (
	accountVariable = "FILESYSTEM_TEST_ACCOUNT"
	sharedGroup     = 60000
)

func init() {
	// Each account has a group of its own too, and a umask that would undo any sharing.
	roles["write and read as an account"] = func(url string) error {
		account, err := strconv.Atoi(os.Getenv(accountVariable))
		if err := errors.Join(err, syscall.Setgroups([]int{sharedGroup}), syscall.Setgid(account), syscall.Setuid(account)); err != nil {
			return err
		}
		syscall.Umask(0o077)
		ctx := context.Background()
		repo, err := Open(ctx, url)
		if err != nil {
			return err
		}
		if err := repo.Store(ctx, element(strconv.Itoa(account), "")); err != nil {
			return err
		}
		elements, err := repo.Elements(ctx)
		fmt.Print(elements, repo.Diagnose(ctx))
		return err
	}
}

func groupDirectory(t *testing.T, mode fs.FileMode) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("skipped because it takes root")
	}
	dir := t.TempDir()
	must.Succeed(t, errors.Join(os.Chmod(filepath.Dir(dir), 0o711), os.Chown(dir, 0, sharedGroup), os.Chmod(dir, mode)))
	return dir
}

func runAs(t *testing.T, account, url string) string {
	t.Helper()
	cmd := child(t, "write and read as an account", url)
	cmd.Env = append(cmd.Env, accountVariable+"="+account)
	output, _ := cmd.CombinedOutput() // a failure is in the output
	return string(output)
}

func TestTwoAccountsOfOneGroupShareADirectory(t *testing.T) {
	for name, dir := range map[string]string{
		"setgid":        groupDirectory(t, 0o770|fs.ModeSetgid),
		"not setgid":    groupDirectory(t, 0o770),
		"to be created": groupDirectory(t, 0o770|fs.ModeSetgid) + "/shop/keys",
	} {
		url := "file://" + dir + "?share=group"
		// Neither has a finding, or a warning about the lock.
		if got := runAs(t, "60001", url) + runAs(t, "60002", url); got != "[60001.xml] [][60001.xml 60002.xml] []" {
			t.Errorf("%s: got %s", name, got)
		}
		if info, err := os.Stat(filepath.Join(dir, "60001.xml")); err != nil || info.Mode() != 0o640 || !ownedByGroup(info, sharedGroup) {
			t.Errorf("%s: the file is %+v, %v", name, info, err)
		}
	}
}

func ownedByGroup(info fs.FileInfo, group int) bool {
	_, own := ownersOf(info)
	return own == group
}

func TestAnAccountThatIsLockedOutIsToldWhy(t *testing.T) {
	dir := groupDirectory(t, 0o770|fs.ModeSetgid)
	runAs(t, "60001", dir)
	got := runAs(t, "60002", dir)
	for _, want := range []string{"access denied", "owner 60001, group 60000 and mode 0600", "runs as user 60002", "?share=group"} {
		if !strings.Contains(got, want) {
			t.Errorf("%q does not say %q", got, want)
		}
	}
}

func TestASharedDirectoryIsJudgedAsOne(t *testing.T) {
	dir := t.TempDir()
	for name, mode := range map[string]fs.FileMode{"group.xml": 0o640, "private.xml": 0o600, "world.xml": 0o644} {
		put(t, dir, name, "<key/>")
		must.Succeed(t, os.Chmod(filepath.Join(dir, name), mode))
	}
	must.Succeed(t, os.Chmod(dir, 0o770))
	var got []string
	for _, finding := range NewShared(dir).Diagnose(t.Context()) {
		got = append(got, finding.Code+" "+finding.Subject)
	}
	if want := "file-not-shared private.xml, file-readable-by-others world.xml"; strings.Join(got, ", ") != want {
		t.Errorf("found %q, want %s", got, want)
	}
}
