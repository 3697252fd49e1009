package sql

import (
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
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

func (d Dialect) implementation() (dialect, bool) {
	switch d {
	case PostgreSQL:
		return postgres{}, true
	case MySQL:
		return mysql{}, true
	case SQLite:
		return sqlite{}, true
	case SQLServer:
		return sqlServer{}, true
	}
	return nil, false
}

// A dialect is all that differs between databases.
type dialect interface {
	// checkName's error completes a sentence that starts with the name.
	checkName(name string) error
	quote(name string) string
	plan(l layout) plan
	// classify must not need the client's package, which may not be linked.
	classify(err error) fault
	// trustAdvice says how to have a server's certificate accepted.
	trustAdvice() string
}

// A plan is the SQL for one table.
type plan struct {
	// Transactions are written out, rather than left to database/sql, whose
	// Commit takes no context and which cannot ask for SQLite's write lock.
	reading, writing, creating transaction

	// lockless is for a server that refuses the lock or transactions. It may be nil.
	lockless *plan
	// probeLock fails with faultNoLock on such a server. It may be empty.
	probeLock statement

	// selectAll gives each row's id, friendly name and XML, in order of id.
	selectAll statement
	// insert's last statement gives the XML as the table then holds it.
	insert func(name, xml string) []statement
	// insertAll, if it is set, stores every row exactly or none, with no transaction.
	insertAll func(rows []row) statement

	// schemaExists gives 1 if createSchema is not needed. Both may be empty.
	schemaExists, createSchema statement
	createTable                statement

	// describe gives the most characters that a column holds, or -1, and 1 if
	// it holds all of Unicode. It is nil if columns have no such limits.
	describe func(column string) statement
	// tables gives the schema and name of each table that may have been meant,
	// and 1 if that is a schema in which the ring was looked for, case aside.
	tables statement
	// unfilled gives each column but the name and the XML that needs a value and
	// gets none from the database, and the number of triggers that might give it one.
	unfilled statement
	// rowSecurity gives one of the constants of that name. It may be empty.
	rowSecurity statement
	// standby gives 1 if the server is a replica, or takes no writes. It may be empty.
	standby statement
}

// A transaction is what surrounds a piece of work. Any part may be empty.
type transaction struct {
	begin            []statement
	lock             statement // gives 1 once it is held
	commit, rollback statement
	restore          []statement // leaves the connection as it was found
}

type statement struct {
	text string
	args []any
}

func stmt(text string, args ...any) statement { return statement{text, args} }

// Of an oversized row, a read fetches just enough for core to refuse it.
var readLimit = strconv.Itoa(xmldoc.MaxElementSize + 1)

const (
	lockName = "dataprotection"
	// How long a writer waits for the lock, if its context lasts.
	lockWaitSeconds = 60
	// How long the holder of the lock may be silent before the server drops
	// it. A host that freezes or vanishes does not close its connections.
	lockIdleSeconds = 30
)

// enclose quotes a name in the way that all four databases share.
func enclose(opening, name, closing string) string {
	return opening + strings.ReplaceAll(name, closing, closing+closing) + closing
}
