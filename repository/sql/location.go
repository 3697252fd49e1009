package sql

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

type described interface{ facts() contract.Facts }

// A place is where a connection leads, as far as its settings say.
type place struct {
	servers  []string
	path     string // of a SQLite file
	database string
	schema   string // in which a table is found if no schema is named
}

// The application's handle does not say where it leads, so it matches only itself.
func placeOfHandle[T any](handle *T) place {
	return place{servers: []string{fmt.Sprintf("%p", handle)}}
}

// facts applies each database's rules for schemas and letter case. SQL Server
// is taken to ignore case, as it does by default.
func (r *Repository) facts() contract.Facts {
	schema, table := cmp.Or(r.schema, r.place.schema), r.table
	switch r.dialect.name {
	case SQLite:
		schema, table = "", strings.ToLower(table)
	case SQLServer:
		schema, table = strings.ToLower(schema), strings.ToLower(table)
	}
	return contract.Facts{Location: contract.Location{
		Kind: contract.Kind(r.dialect.name), Servers: r.place.servers, Path: r.place.path, Scope: []string{r.place.database, schema}, Name: table,
	}}
}
