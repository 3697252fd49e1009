package storeurl

import (
	"net/url"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// A setting that a SQL store shows in its name, where no value is quoted.
var shownSetting = lazy.Regexp(`(?:^|;)(Host|Server|Port|Database|Search Path|Data Source|Initial Catalog|create|naming|schema|table|(?:id|name|xml)_column)=`)

// ShownSettings reads the name of a SQL store that was opened by a connection
// string, and has the settings' names in lower case. It returns nil for a URL.
func ShownSettings(name string) Params {
	_, text, _ := strings.Cut(name, ":")
	found := shownSetting().FindAllStringSubmatchIndex(text, -1)
	if len(found) == 0 || found[0][0] != 0 {
		return nil
	}
	settings, end := Params{}, len(text)
	for i := len(found) - 1; i >= 0; i-- {
		at := found[i]
		settings[strings.ToLower(text[at[2]:at[3]])], end = text[at[1]:end], at[0]
	}
	return settings
}

// SQLitePath returns the file in the name of a SQLite store, or else "".
func SQLitePath(name string) string {
	if Scheme(name) != "sqlite" {
		return ""
	}
	if path, given := ShownSettings(name)["data source"]; given {
		if Scheme(path) != "file" {
			return path
		}
		name = path
	}
	address, err := url.Parse(name)
	if err != nil {
		return ""
	}
	path := address.Path
	if address.Opaque != "" {
		path, _ = url.PathUnescape(address.Opaque)
	}
	if drive := strings.TrimPrefix(path, "/"); strings.HasSuffix(filepath.VolumeName(drive), ":") {
		return drive // from sqlite:///C:/keys.db
	}
	return path
}
