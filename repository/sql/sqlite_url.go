package sql

import (
	"errors"
	"net/url"
	"path/filepath"
	"strings"
)

func openSQLite(s *source, address *url.URL) error {
	const forms = "write sqlite:keys.db or sqlite:/var/lib/app/keys.db"
	path, err := pathIn(address)
	lower := strings.ToLower(path)
	switch {
	case err != nil:
		return err
	case address.Host != "" || address.User != nil:
		return errors.New("a SQLite URL has no host; " + forms)
	case strings.TrimPrefix(lower, "/") == ":memory:":
		return errors.New(`for a ring in memory, use the URL "memory:" instead`)
	case path == "", strings.ContainsRune(path, 0), strings.HasPrefix(path, "~/"),
		strings.HasPrefix(lower, "file:"), strings.HasPrefix(lower, "data source="):
		return errors.New("the URL needs the plain path of a file; " + forms)
	}
	return s.openFile(sqliteFile{path: path, asWritten: path})
}

func pathIn(address *url.URL) (path string, err error) {
	if path = address.Path; address.Opaque != "" {
		if path, err = url.PathUnescape(address.Opaque); err != nil {
			return "", errors.New("the URL's path cannot be parsed; write any % in it as %25")
		}
	}
	if drive := strings.TrimPrefix(path, "/"); strings.HasSuffix(filepath.VolumeName(drive), ":") {
		path = drive // from sqlite:///C:/keys.db
	}
	return path, nil
}
