//go:build !windows

package zeroconf

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
)

var dotnetChoice = regexp.MustCompile(`Using '(.*)' as key repository|ephemeral key repository`)

// In these cases, / is a new directory that holds home/, cwd/ (the working directory) and file.
func TestDiscoverChoosesAsDotNetDoes(t *testing.T) {
	for name, test := range map[string]struct {
		env  []string
		want string // "" for memory
	}{
		"profile":                   {[]string{"HOME=/home"}, "/home/.aspnet"},
		"App Service":               {[]string{"HOME=/home", "WEBSITE_INSTANCE_ID=1", "LOCALAPPDATA=/data"}, "/home/ASP.NET"},
		"empty App Service id":      {[]string{"HOME=/home", "WEBSITE_INSTANCE_ID="}, "/home/.aspnet"},
		"App Service with no home":  {[]string{"HOME=", "WEBSITE_INSTANCE_ID=1", "LOCALAPPDATA=/data"}, "/data/ASP.NET"},
		"LOCALAPPDATA":              {[]string{"HOME=/home", "LOCALAPPDATA=/data"}, "/data/ASP.NET"},
		"empty LOCALAPPDATA":        {[]string{"HOME=/home", "LOCALAPPDATA="}, "/cwd/ASP.NET"},
		"USERPROFILE has no effect": {[]string{"HOME=/home", "USERPROFILE=/work"}, "/home/.aspnet"},
		"missing home":              {[]string{"HOME=/nonexistent"}, "/cwd/.aspnet"},
		"home is a file":            {[]string{"HOME=/file"}, ""},
		"unusable LOCALAPPDATA":     {[]string{"HOME=/home", "LOCALAPPDATA=/file/data"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			root := sandbox(t, test.env)
			before := tree(t, root)
			got := Discover()
			want := Choice{StoreURL: root + test.want + "/DataProtection-Keys", Reason: got.Reason}
			if test.want == "" {
				want.StoreURL, want.Ephemeral = "memory:", true
			}
			if got != want || got.Reason == "" {
				t.Errorf("got %+v, want %+v", got, want)
			}
			if after := tree(t, root); !slices.Equal(before, after) {
				t.Errorf("looking changed the files from %q to %q", before, after)
			}

			t.Run("dpref", func(t *testing.T) {
				_, log, err := dpref.Native(t).Capture("", "keys", "list", "--verbose")
				theirs := dotnetChoice.FindStringSubmatch(log)
				if err != nil || theirs == nil || theirs[1] != strings.TrimPrefix(got.StoreURL, "memory:") {
					t.Errorf("we chose %s, and .NET (%v) logged:\n%s", got.StoreURL, err, log)
				}
			})
		})
	}
}

func sandbox(t *testing.T, env []string) (root string) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	for _, err := range []error{err, os.Mkdir(root+"/home", 0o700), os.Mkdir(root+"/cwd", 0o700), os.WriteFile(root+"/file", nil, 0o600)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(root + "/cwd")
	for _, name := range []string{"WEBSITE_INSTANCE_ID", "LOCALAPPDATA"} {
		t.Setenv(name, "") // for its clean-up
		if err := os.Unsetenv(name); err != nil {
			t.Fatal(err)
		}
	}
	for _, setting := range env {
		name, value, _ := strings.Cut(strings.Replace(setting, "=/", "="+root+"/", 1), "=")
		t.Setenv(name, value)
	}
	return root
}

func tree(t *testing.T, root string) (paths []string) {
	if err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return paths
}

// Root may write anywhere else, so this takes /proc for a read-only file system.
func TestAHomeThatTakesNoDirectoryIsNoProfile(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("skipped because it needs /proc")
	}
	sandbox(t, nil)
	t.Setenv("HOME", "/proc")
	if got := Discover(); !got.Ephemeral || !strings.Contains(got.Reason, "/proc/.aspnet") {
		t.Errorf("got %+v, want memory, and the directory in the reason", got)
	}
}

func TestThereIsNoPolicyOffWindows(t *testing.T) {
	if lifetime, suite, err := Policy(); lifetime != 0 || suite != "" || err != nil {
		t.Errorf("got %v, %q, %v", lifetime, suite, err)
	}
}
