package contract

import (
	"cmp"
	"slices"
	"strings"
)

// A Kind is a family of stores. Stores of different kinds are never one.
type Kind string

// The kinds that callers treat apart. A driver names any other itself.
const (
	Directory Kind = "directory"
	Memory    Kind = "memory"
)

// A Location is where a ring is, with the driver's defaults filled in and its
// rules for letter case applied, so that two spellings of one store compare
// equal. The zero value is an unknown location, which matches none.
type Location struct {
	Kind Kind
	// Path is the absolute path of a directory or a SQLite file.
	Path string
	// Servers are made by [Server]. One in common makes two lists the same
	// deployment. An empty list, like an empty Region, matches any.
	Servers []string
	Region  string
	// Scope is what holds the ring there, outermost first: an account, a
	// database and a schema, or a bucket.
	Scope []string
	// Name is the ring's own: a table, a key, a blob or a prefix.
	Name string
	// Prefix means that the store reads everything whose name starts with Name.
	Prefix bool
}

// Server is one entry of Location.Servers. It asks no DNS.
func Server(host, port string) string {
	host = strings.TrimSuffix(strings.ToLower(strings.Trim(host, "[]")), ".")
	if host == "127.0.0.1" || host == "::1" {
		host = ""
	}
	return cmp.Or(host, "localhost") + " " + port
}

// Is reports whether two locations are one. It misses a server that has two
// host names, and a network share that is mounted twice.
func (l Location) Is(other Location) bool { return l.sharesScope(other) && l.Name == other.Name }

// IsReadBy reports whether what is stored at l also shows in the ring at outer.
func (l Location) IsReadBy(outer Location) bool {
	return l.Is(outer) || outer.Prefix && l.sharesScope(outer) && strings.HasPrefix(l.Name, outer.Name)
}

func (l Location) sharesScope(other Location) bool {
	sameServer := len(l.Servers) == 0 || len(other.Servers) == 0 ||
		slices.ContainsFunc(l.Servers, func(server string) bool { return slices.Contains(other.Servers, server) })
	sameRegion := l.Region == other.Region || l.Region == "" || other.Region == ""
	return l.Kind != "" && l.Kind == other.Kind && sameServer && sameRegion &&
		slices.Equal(l.Scope, other.Scope) && isOneFile(l.Path, other.Path)
}
