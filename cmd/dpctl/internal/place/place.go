// Package place tells where a store keeps its ring, so that two spellings of
// one store can be recognised. It asks the local disk, and never a server or DNS.
package place

import (
	"cmp"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

// A Place is where a ring is.
type Place struct {
	kind    string
	path    string   // of a directory or a SQLite file
	servers []string // each as HOST:PORT
	ring    ring
	region  string // of AWS, if the URL gives one
}

// A ring is one of those in a file or on a server.
type ring struct{ account, database, schema, name string }

// Of takes the URL that opened a store, and the name that the store gives
// itself, in which its driver has put a connection string into a plain form.
func Of(rawURL, name string) Place {
	scheme := storeurl.Scheme(rawURL)
	if scheme == "" || scheme == "file" {
		return Place{kind: directory, path: name}
	}
	address, settings := settingsOf(rawURL, name)
	switch scheme {
	case "sqlite":
		path, _ := filepath.Abs(storeurl.SQLitePath(name))
		return Place{kind: scheme, path: path, ring: ring{schema: strings.ToLower(cmp.Or(settings["schema"], "main")), name: strings.ToLower(tableIn(settings))}}
	case "postgres", "postgresql":
		return postgres(address, settings)
	case "mysql":
		return mySQL(address, settings)
	case "sqlserver":
		return sqlServer(address, settings)
	case "redis", "rediss":
		if hiddenEndpoint.MatchString(name) {
			return Place{kind: "redis", ring: ring{name: rawURL}}
		}
		return redis(address, settings, name)
	case "registry":
		return Place{kind: scheme, ring: ring{name: strings.ToLower(name)}}
	case "awsssm":
		return Place{kind: scheme, ring: ring{account: settings["profile"], name: name}, region: settings["region"]}
	}
	return Place{ring: ring{name: name}}
}

const directory = "directory"

// A Redis store's name hides an endpoint that may be the end of a password.
var hiddenEndpoint = regexp.MustCompile(`^redis:([^/]*,)?xxxxx(,|$)`)

// settingsOf returns an empty URL for a connection string.
func settingsOf(rawURL, name string) (*url.URL, storeurl.Params) {
	if settings := storeurl.ShownSettings(name); settings != nil {
		return &url.URL{}, settings
	}
	settings := storeurl.Params{}
	address, err := url.Parse(strings.TrimSpace(rawURL))
	if err != nil {
		return &url.URL{}, settings
	}
	for param, values := range address.Query() {
		settings[strings.ToLower(param)] = values[0]
	}
	return address, settings
}

// Is reports whether two places are one. It misses a server that has two host
// names, and a network share that is mounted twice.
func (p Place) Is(other Place) bool {
	switch {
	case p.kind != other.kind || p.ring != other.ring:
		return false
	case p.path != "":
		return isOneFile(p.path, other.path)
	case len(p.servers) > 0:
		return slices.ContainsFunc(p.servers, func(server string) bool { return slices.Contains(other.servers, server) })
	}
	return p.region == other.region || p.region == "" || other.region == ""
}
