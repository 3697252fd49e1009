// Package zeroconf finds what ASP.NET Core uses when nothing is configured: the place for the key
// ring, the encryption at rest, and the machine's policy for new keys.
package zeroconf

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A Choice is where keys go when the application names no store.
type Choice struct {
	StoreURL     string // an absolute path, a registry:// URL, or memory:
	EncryptorURL string // empty if keys are not encrypted at rest
	Reason       string // why, as a phrase for a log
	Ephemeral    bool   // there is no durable place, so keys die with the process
	ReadOnly     bool   // the platform manages the directory, so nothing is to be written there
}

const keysFolder = "DataProtection-Keys"

// Discover makes the choice that .NET makes in this environment. Unlike .NET, it leaves the
// directory or the registry key to be created by the first write.
func Discover() Choice {
	if variable, dir := readOnlyDirectory(); dir != "" {
		return Choice{StoreURL: absolute(dir), Reason: variable + " is set, so no key is made here", ReadOnly: true}
	}
	return DiscoverWritable()
}

// DiscoverWritable is Discover for an application that names an encryptor. .NET then passes over
// a read-only directory.
func DiscoverWritable() Choice {
	if home := os.Getenv("HOME"); home != "" && os.Getenv("WEBSITE_INSTANCE_ID") != "" {
		return Choice{StoreURL: absolute(under(home)), Reason: "running in Azure App Service"}
	}

	relative := profileDirectory()
	dir := absolute(relative)
	err := creatable(dir)
	if err == nil {
		reason := "the user profile is available"
		if !filepath.IsAbs(relative) {
			reason = "the user profile has no absolute path, so the working directory stands in for it"
		}
		return Choice{StoreURL: dir, EncryptorURL: profileEncryptor(), Reason: reason}
	}

	noProfile := "the user profile cannot hold " + dir + " (" + err.Error() + ")"
	if url, ok := iisStore(); ok {
		return Choice{StoreURL: url, EncryptorURL: "dpapi:machine", Reason: "IIS has a registry key for this account, and " + noProfile}
	}
	return Choice{StoreURL: "memory:", Reason: noProfile, Ephemeral: true}
}

func under(applicationData string) string {
	return filepath.Join(applicationData, "ASP.NET", keysFolder)
}

func absolute(path string) string {
	if resolved, err := filepath.Abs(path); err == nil {
		return resolved
	}
	return path
}

// creatable returns nil if dir exists or could be made. Permission bits do not tell, so it makes
// and removes a directory of another name, which cannot get in the way of a process that is starting.
func creatable(dir string) error {
	existing := dir
	info, err := os.Stat(existing)
	for errors.Is(err, fs.ErrNotExist) && existing != filepath.Dir(existing) {
		existing = filepath.Dir(existing)
		info, err = os.Stat(existing)
	}
	if err == nil && !info.IsDir() {
		return errors.New(existing + " is not a directory")
	}
	if err == nil && existing != dir {
		var probe string
		if probe, err = os.MkdirTemp(existing, ".dataprotection-"); err == nil {
			os.Remove(probe)
		}
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}
