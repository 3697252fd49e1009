package sql

import (
	"cmp"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

type described interface{ facts() contract.Facts }

func (r *Repository) facts() contract.Facts { return contract.Facts{Location: r.location} }

// A place is where a connection leads, as far as its settings say.
type place struct {
	servers  []string
	path     string // of a SQLite file
	database string
	schema   string // in which a table is found if no schema is named
}

// locate applies each database's rules for schemas and letter case. SQL Server
// is taken to ignore case, as it does by default.
func (p place) locate(d Dialect, l layout) contract.Location {
	scope, table := []string{p.database, cmp.Or(l.schema, p.schema)}, l.table
	switch d {
	case SQLite:
		scope, table = nil, strings.ToLower(table)
	case SQLServer:
		scope, table = []string{strings.ToLower(scope[0]), strings.ToLower(scope[1])}, strings.ToLower(table)
	}
	return contract.Location{Kind: contract.Kind(d), Servers: p.servers, Path: p.path, Scope: scope, Name: table}
}
