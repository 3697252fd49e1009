package sql

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// An Option says where the ring is in the database. Names are given as the
// database has them, without quotes. An empty name means the default.
type Option func(*layout)

// WithSchema names the table's schema. On MySQL that is a database. SQLite has
// no schemas and ignores it, as EF Core does.
func WithSchema(name string) Option { return func(l *layout) { l.schema = name } }

// WithTable names the table. The default is DataProtectionKeys.
func WithTable(name string) Option { return func(l *layout) { l.table = name } }

// NoColumn is what to give [WithColumns] for the id or the friendly name, if
// the table has no such column.
const NoColumn = "\x00"

// WithColumns names the columns. The defaults are Id, FriendlyName and Xml.
func WithColumns(id, friendlyName, xml string) Option {
	return func(l *layout) { l.id, l.name, l.xml = id, friendlyName, xml }
}

// WithSnakeCase changes the default names to those of EF Core's snake-case
// convention: data_protection_keys (id, friendly_name, xml).
func WithSnakeCase() Option { return func(l *layout) { l.snake = true } }

// WithCreate makes a missing table an empty ring. The first write then creates
// the table, and its schema if the database has schemas.
//
// It stays an error if the ring's table exists under a name that differs only
// in case, since a second ring would then start. If the default name exists
// under another convention, or in a schema that was not chosen, that may be
// another application's ring, and the table is created with a warning.
func WithCreate() Option { return func(l *layout) { l.create = true } }

// A layout holds the names of the table and its columns, unquoted. Once it is
// complete, an empty id or name means that there is no such column.
type layout struct {
	dialect       *dialect
	schema, table string
	id, name, xml string
	snake, create bool
	tableChosen   bool // it is not a default
}

func (l layout) tableName() string {
	if l.schema == "" {
		return fmt.Sprintf("%q", l.table)
	}
	return fmt.Sprintf("%q.%q", l.schema, l.table)
}

// complete fills in the defaults, and checks the names.
func (l *layout) complete() error {
	table, id, name, xml := "DataProtectionKeys", "Id", "FriendlyName", "Xml"
	if l.snake {
		table, id, name, xml = "data_protection_keys", "id", "friendly_name", "xml"
	}
	l.table, l.tableChosen, l.xml = cmp.Or(l.table, table), l.table != "", cmp.Or(l.xml, xml)
	l.id, l.name = optionalColumn(l.id, id), optionalColumn(l.name, name)

	for _, name := range []string{l.schema, l.table, l.id, l.name, l.xml} {
		if !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
			return fmt.Errorf("the name %.70q has a control character or is not UTF-8", name)
		}
		if err := l.dialect.checkName(name); err != nil {
			return fmt.Errorf("the name %.70q %w", name, err)
		}
	}
	if l.id != "" && strings.EqualFold(l.id, l.name) || strings.EqualFold(l.id, l.xml) || strings.EqualFold(l.name, l.xml) {
		return fmt.Errorf("the three columns need three names, not %q, %q and %q", l.id, l.name, l.xml)
	}
	return nil
}

func optionalColumn(given, usual string) string {
	if given == NoColumn {
		return ""
	}
	return cmp.Or(given, usual)
}
