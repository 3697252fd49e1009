package registry

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

func keyNamedBy(url string) (string, error) {
	hive, path, err := parseURL(url)
	if err == nil {
		path, err = cleanPath(hive, path)
	}
	return (&Repository{hive, path}).String(), err
}

func TestURLs(t *testing.T) {
	for url, want := range map[string]string{
		"registry://HKLM/SOFTWARE/Shop/Keys":                   `HKLM\SOFTWARE\Shop\Keys`,
		"REGISTRY://hkcu/Software//Shop/":                      `HKCU\Software\Shop`,
		"registry://HKCU/Software/My%20Shop/100%25%3F":         `HKCU\Software\My Shop\100%?`,
		"registry://HKCU/Software/C# Shop/Schlüssel":           `HKCU\Software\C# Shop\Schlüssel`,
		`registry://Computer\HKEY_LOCAL_MACHINE\SOFTWARE\Shop`: `HKLM\SOFTWARE\Shop`,
		`registry://HKCU:\Software\Shop`:                       `HKCU\Software\Shop`,
		`registry://HKEY_CURRENT_USER\Software\Shop\`:          `HKCU\Software\Shop`,
		"registry://HKCU/" + strings.Repeat("é", maxKeyName):   `HKCU\` + strings.Repeat("é", maxKeyName),
	} {
		if got, err := keyNamedBy(url); got != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", url, got, err, want)
		}
	}
}

func TestBadURLsAreRefusedWithTheirCause(t *testing.T) {
	for url, cause := range map[string]string{
		"":                                   "looks like",
		"registry:HKLM/a":                    "looks like",
		"redis://HKLM/a":                     "looks like",
		"registry://":                        "starts with",
		"registry://HKCR/a":                  "starts with",
		"registry://me:hunter2@HKLM/a":       "starts with",
		"registry://HKLM":                    "key of its own",
		"registry://HKLM//":                  "key of its own",
		"registry://HKLM/a?view=32":          "view",
		"registry://HKLM/a?password=hunter2": "password",
		"registry://HKLM/100%":               "%25",
		"registry://HKLM/a%00b":              "control character",
		"registry://HKLM/a\r\n":              "control character",
		"registry://HKLM/%ff":                "UTF-8",
		"registry://HKLM/" + strings.Repeat("a", maxKeyName+1):   "at most",
		"registry://HKLM/" + strings.Repeat("a/", maxKeyDepth+1): "at most",
	} {
		_, err := Open(t.Context(), url)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60q: got %v, want ErrMisconfigured with %q and no password", url, err, cause)
		}
	}
	if _, err := New("HKU", "a"); !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "HKU") {
		t.Errorf("an unknown hive gave %v", err)
	}
}

func FuzzURL(f *testing.F) {
	f.Add("registry://HKLM/SOFTWARE/My%20Shop/")
	f.Add(`registry://Computer\HKEY_CURRENT_USER\a\\b?`)
	f.Fuzz(func(t *testing.T, url string) {
		name, err := keyNamedBy(url)
		if err != nil {
			return
		}
		escaped := strings.NewReplacer("%", "%25", "?", "%3F").Replace(name)
		if again, err := keyNamedBy("registry://" + escaped); again != name || err != nil {
			t.Errorf("%q names %q, which reads back as %q, %v", url, name, again, err)
		}
	})
}
