package registry

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

// Open returns the store for a URL such as registry://HKLM/SOFTWARE/Shop/Keys. The key's name may
// also be pasted after registry:// as regedit or PowerShell shows it. There are no parameters.
func Open(_ context.Context, url string) (*Repository, error) {
	hive, path, err := parseURL(url)
	if err != nil {
		return nil, contract.Misconfigured("%w", err)
	}
	return New(hive, path)
}

// parseURL does without url.Parse, which refuses backslashes.
func parseURL(raw string) (Hive, string, error) {
	scheme, name, ok := strings.Cut(raw, "://")
	if !ok || !strings.EqualFold(scheme, "registry") {
		return "", "", errors.New("a registry URL looks like registry://HKLM/SOFTWARE/Shop/Keys")
	}
	name, query, _ := strings.Cut(name, "?")
	if _, err := storeurl.Query(query); err != nil {
		return "", "", err
	}
	name, err := url.PathUnescape(name)
	if err != nil {
		return "", "", errors.New("the URL cannot be parsed; write a % in the key's name as %25")
	}
	name = strings.TrimPrefix(strings.ReplaceAll(name, "/", `\`), `Computer\`)
	root, path, _ := strings.Cut(name, `\`)
	switch strings.ToUpper(strings.TrimSuffix(root, ":")) {
	case "HKLM", "HKEY_LOCAL_MACHINE":
		return LocalMachine, path, nil
	case "HKCU", "HKEY_CURRENT_USER":
		return CurrentUser, path, nil
	}
	return "", "", errors.New("a registry URL starts with registry://HKLM/ or registry://HKCU/")
}

// Windows's limits on the name of one key, and on how deep keys nest.
const (
	maxKeyName  = 255
	maxKeyDepth = 512
)

// cleanPath drops stray backslashes, so that each key has one spelling but for case.
func cleanPath(hive Hive, path string) (string, error) {
	names := strings.FieldsFunc(path, func(r rune) bool { return r == '\\' })
	switch {
	case hive != LocalMachine && hive != CurrentUser:
		return "", fmt.Errorf("the registry hive must be HKLM or HKCU, not %.40q", hive)
	case len(names) == 0:
		return "", fmt.Errorf(`the ring needs a key of its own under %s, such as SOFTWARE\Shop\Keys`, hive)
	case !utf8.ValidString(path) || strings.ContainsFunc(path, unicode.IsControl):
		return "", errors.New("the registry key's name has a control character, or is not UTF-8")
	case len(names) > maxKeyDepth,
		slices.ContainsFunc(names, func(name string) bool { return len(utf16.Encode([]rune(name))) > maxKeyName }):
		return "", fmt.Errorf("a registry path has at most %d parts of at most %d characters", maxKeyDepth, maxKeyName)
	}
	return strings.Join(names, `\`), nil
}
