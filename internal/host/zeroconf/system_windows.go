package zeroconf

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

func profileDirectory() string {
	// This fails when the profile is not loaded, as under IIS by default.
	if applicationData, err := windows.KnownFolderPath(windows.FOLDERID_LocalAppData, 0); err == nil {
		return under(applicationData)
	}
	if applicationData, set := os.LookupEnv("LOCALAPPDATA"); set {
		return under(applicationData)
	}
	profile, _ := windows.KnownFolderPath(windows.FOLDERID_Profile, 0) // if "", .NET too goes on with a relative path
	return under(filepath.Join(profile, "AppData", "Local"))
}

func profileEncryptor() string {
	if _, err := winsec.Protect([]byte("probe"), false); err != nil {
		return "dpapi:machine"
	}
	return "dpapi:"
}

// IISKey returns the path under HKLM of the key ring that IIS sets aside for the current account.
// The ring's own key need not exist yet, but its parent must, and be writable.
func IISKey() (string, error) {
	account, err := winsec.UserSID()
	if err != nil {
		return "", err
	}
	parent := `SOFTWARE\Microsoft\ASP.NET\4.0.30319.0\AutoGenKeys\` + account
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, parent, registry.READ|registry.WRITE)
	if err != nil {
		return "", fmt.Errorf(`opening HKLM\%s: %w`, parent, err)
	}
	key.Close()
	return parent + `\DataProtection`, nil
}

func iisStore() (url string, ok bool) {
	path, err := IISKey()
	return "registry://HKLM/" + strings.ReplaceAll(path, `\`, "/"), err == nil
}

var policyValues = []string{lifetimeDays, encryptionType, keySize, cngCipher, cngHash, managedCipher, managedValidator}

func readPolicy() (policy, error) {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, policyKey, registry.QUERY_VALUE)
	if errors.Is(err, registry.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer key.Close()

	values := policy{}
	for _, name := range policyValues {
		text, _, err := key.GetStringValue(name)
		if errors.Is(err, registry.ErrUnexpectedType) {
			var number uint64
			number, _, err = key.GetIntegerValue(name)
			text = strconv.FormatUint(number, 10)
		}
		if err == nil {
			values[name] = text
		} else if !errors.Is(err, registry.ErrNotExist) {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return values, nil
}
