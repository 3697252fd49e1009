//go:build !windows

package zeroconf

import (
	"cmp"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
)

func profileDirectory() string {
	if applicationData, set := os.LookupEnv("LOCALAPPDATA"); set {
		return under(applicationData)
	}
	return filepath.Join(home(), ".aspnet", keysFolder)
}

// home is "" if the directory is missing, as it often is in a container. .NET then uses a
// relative path, and so must we, to find its keys.
func home() string {
	dir := os.Getenv("HOME")
	if dir == "" {
		if account, err := user.LookupId(strconv.Itoa(os.Geteuid())); err == nil {
			dir = account.HomeDir
		}
	}
	dir = cmp.Or(dir, "/")
	opened, err := os.Open(dir)
	if err != nil {
		return ""
	}
	opened.Close()
	return dir
}

func profileEncryptor() string { return "" }

func iisStore() (url string, ok bool) { return "", false }

func readPolicy() (policy, error) { return nil, nil }
