package sql

import (
	"cmp"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

var (
	plainlyAPath      = lazy.Regexp(`^(\.{0,2}[/\\]|[A-Za-z]:[/\\])`)
	windowsDrive      = lazy.Regexp(`^[A-Za-z]:[/\\]`)
	appendedParameter = lazy.Regexp(`\?\w+=`)
	// A setting that names a database or a password, a first setting with a semicolon after it, or a later setting.
	settingsPattern = lazy.Regexp(`(?i)^\W*(data ?source|filename|server|host)\s*=|(password|pwd|psw)\s*=|^[\w\s]+=.*;|;\s*\w[\w\s]*=`)
)

func isSQLiteConnectionString(text string) bool {
	path, _, _ := strings.Cut(text, "?")
	return !plainlyAPath().MatchString(path) && settingsPattern().MatchString(path)
}

func openSQLiteSettings(s *source, settings adonet.Settings) (err error) {
	path, mode := settings["Data Source"], settings["Mode"]
	if strings.HasPrefix(strings.ToLower(path), "file:") {
		if path, mode, err = readSQLiteURI(path, mode); err != nil {
			return err
		}
	}
	switch lower := strings.ToLower(path); {
	case path == "":
		return errors.New(`the setting "Data Source" is missing; write sqlite:Data Source=keys.db`)
	case appendedParameter().MatchString(path):
		return errors.New("in a connection string, a parameter follows a semicolon, as in ;create=true")
	case lower == ":memory:":
		return adonet.Refuse("Data Source=:memory:", adonet.InMemory)
	case strings.HasPrefix(lower, "|datadirectory|"):
		return adonet.Refuse("Data Source", "only the .NET application knows its |DataDirectory|; give the file's path")
	case strings.HasPrefix(path, "~/"), strings.ContainsRune(path, 0), runtime.GOOS != "windows" && windowsDrive().MatchString(path):
		return adonet.Refuse("Data Source", "it is not a path on this system")
	}
	f := sqliteFile{asWritten: path, readOnly: mode == "ReadOnly", mustExist: mode == "ReadOnly" || mode == "ReadWrite"}
	if f.path, err = followParents(path); err != nil {
		return err
	}
	return s.openFile(f)
}

// followParents takes each .. in a path as Unix and so SQLite do: from where a
// link leads. The working directory is often a link, such as /srv/app/current.
func followParents(path string) (string, error) {
	last := strings.LastIndex("/"+path, "/../")
	if last < 0 || runtime.GOOS == "windows" {
		return path, nil
	}
	climb, rest := path[:last+len("..")], path[last+len(".."):]
	if !filepath.IsAbs(climb) {
		dir, err := os.Getwd()
		if err != nil {
			return "", err
		}
		climb = dir + "/" + climb
	}
	dir, err := filepath.EvalSymlinks(climb)
	return dir + rest, err
}

// readSQLiteURI gives the path in a file: URI, and the stricter of its mode and the setting's.
func readSQLiteURI(uri, mode string) (path, stricter string, err error) {
	refusal := adonet.Refuse("Data Source", "a file: URI may have only a local path, cache, and a mode of ro, rw or rwc")
	address, err := url.Parse(uri)
	if err != nil || address.User != nil || address.Host != "" && address.Host != "localhost" {
		return "", "", refusal
	}
	path, pathErr := pathIn(address)
	params, queryErr := url.ParseQuery(address.RawQuery)
	asked, known := map[string]string{"": "", "rwc": "", "rw": "ReadWrite", "ro": "ReadOnly"}[strings.Join(params["mode"], ",")]
	params.Del("mode")
	params.Del("cache")
	if pathErr != nil || queryErr != nil || !known || len(params) > 0 {
		return "", "", refusal
	}
	if mode == "ReadOnly" {
		return path, mode, nil
	}
	return path, cmp.Or(asked, mode), nil
}
