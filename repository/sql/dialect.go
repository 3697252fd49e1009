package sql

import (
	"net/url"

	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// A Dialect is a kind of database.
type Dialect string

// The databases that [New] takes.
const (
	PostgreSQL Dialect = "postgres"
	MySQL      Dialect = "mysql" // and MariaDB
	SQLite     Dialect = "sqlite"
	SQLServer  Dialect = "sqlserver"
)

// A dialect is all that differs between databases.
type dialect struct {
	name Dialect

	// checkName's error completes a sentence that starts with the name.
	checkName func(name string) error
	quotes    string // the opening and the closing one
	plan      func(layout) plan

	// classify must not need the client's package, which may not be linked.
	classify func(error) fault
	// trustAdvice says how to have a server's certificate accepted.
	trustAdvice string

	urlParams []string // beside those that choose the table
	openURL   func(*source, *url.URL) error

	dotNetClient *adonet.Client
	shown        []string // the settings that say where the ring is
	openSettings func(*source, adonet.Settings) error
}

// dialects has each by its URL schemes.
var dialects = map[string]*dialect{"postgres": &postgres, "postgresql": &postgres, "mysql": &mysql, "sqlite": &sqlite, "sqlserver": &sqlServer}
