package sql

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

var (
	plainlyAPath      = regexp.MustCompile(`^(\.{0,2}[/\\]|[A-Za-z]:[/\\])`)
	windowsDrive      = regexp.MustCompile(`^[A-Za-z]:[/\\]`)
	appendedParameter = regexp.MustCompile(`\?\w+=`)
	// A setting that names a database or a password, a first setting with a semicolon after it, or a later setting.
	settingsPattern = regexp.MustCompile(`(?i)^\W*(data ?source|filename|server|host)\s*=|(password|pwd|psw)\s*=|^[\w\s]+=.*;|;\s*\w[\w\s]*=`)
)

func isSQLiteConnectionString(text string) bool {
	path, _, _ := strings.Cut(text, "?")
	return !plainlyAPath.MatchString(path) && settingsPattern.MatchString(path)
}

// openMisnamedFile keeps the ring of a program whose connection string was once taken for a path.
func openMisnamedFile(ctx context.Context, raw string) (s source, exists bool) {
	address, err := url.Parse(raw)
	if err != nil || strings.Contains(raw, "#") {
		return source{}, false
	}
	if s, err = openSQLite(address); err != nil {
		return source{}, false
	}
	if _, err := os.Lstat(s.file.path); err != nil {
		return source{}, false
	}
	s.label, s.secrets = "sqlite:"+s.file.String(), []string{strings.TrimPrefix(s.file.path, s.file.String())}
	contract.Logger(ctx).WarnContext(ctx, "the store reads as a connection string, but a SQLite file of that very name exists and is used; "+
		"it is not the file that .NET opens, so migrate the ring and move this file away", "store", s.label)
	return s, true
}

func openSQLiteSettings(settings adonet.Settings) (source, error) {
	path, mode := settings.Get("Data Source"), settings.Get("Mode")
	if strings.HasPrefix(strings.ToLower(path), "file:") {
		var err error
		if path, mode, err = readSQLiteURI(path, mode); err != nil {
			return source{}, err
		}
	}
	switch lower := strings.ToLower(path); {
	case path == "":
		return source{}, errors.New(`the setting "Data Source" is missing; write sqlite:Data Source=keys.db`)
	case appendedParameter.MatchString(path):
		return source{}, errors.New("in a connection string, a parameter follows a semicolon, as in ;create=true")
	case lower == ":memory:":
		return source{}, adonet.Refuse("Data Source=:memory:", adonet.InMemory)
	case strings.HasPrefix(lower, "|datadirectory|"):
		return source{}, adonet.Refuse("Data Source", "only the .NET application knows its |DataDirectory|; give the file's path")
	case strings.HasPrefix(path, "~/"), strings.ContainsRune(path, 0), runtime.GOOS != "windows" && windowsDrive.MatchString(path):
		return source{}, adonet.Refuse("Data Source", "it is not a path on this system")
	}
	path, err := followParents(path)
	if err != nil {
		return source{}, err
	}
	return openSQLiteFile(sqliteFile{path: path, readOnly: mode == "ReadOnly", mustExist: mode == "ReadOnly" || mode == "ReadWrite"})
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
