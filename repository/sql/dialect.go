package sql

import (
	"context"
	"net/url"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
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
	// transact calls [Repository.attempt] as often as is safe and useful.
	transact func(context.Context, *Repository, transaction, job) error

	// classify must not need the client's package, which may not be linked.
	classify func(error) fault
	// trustAdvice says how to have a server's certificate accepted.
	trustAdvice string

	urlParams []string // beside those that choose the table
	openURL   func(*source, *url.URL, storeurl.Params) error

	dotNetClient *adonet.Client
	shown        []string // the settings that say where the ring is
	openSettings func(*source, adonet.Settings) error
}

// dialectOf returns nil for a name that is no dialect's.
func dialectOf(name Dialect) *dialect {
	return map[Dialect]*dialect{PostgreSQL: &postgres, "postgresql": &postgres, MySQL: &mysql, SQLite: &sqlite, SQLServer: &sqlServer}[name]
}
