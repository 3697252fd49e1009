package sql

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// A plan is the SQL for one table.
type plan struct {
	// Transactions are written out, rather than left to database/sql, whose
	// Commit takes no context and which cannot ask for SQLite's write lock.
	reading, writing, creating transaction

	// lockless takes the place of writing on a server that refuses the lock or transactions.
	lockless transaction
	// probeLock fails with faultNoLock on such a server. It may be empty.
	probeLock statement

	// selectAll gives each row's id, friendly name and XML, in order of id.
	selectAll statement
	// insert takes the XML, and then the friendly name if that has a column. It gives
	// the XML as the table then holds it. MySQL's cannot, so a row of readBack does.
	insert, readBack statement
	// insertAll stores every row exactly or none, where there is no transaction.
	insertAll func(rows []row) statement

	// schemaMissing gives 1 if createSchema is needed. Both may be empty.
	schemaMissing, createSchema statement
	createTable                 statement

	// describe takes a column's name. It gives the most characters that the column
	// holds, or -1, and 1 if it holds all of Unicode. It is empty if columns have no such limits.
	describe statement
	// tables gives the schema and name of each table that may have been meant,
	// and 1 if that is a schema in which the ring was looked for, case aside.
	tables statement
	// unfilled gives each column but the name and the XML that needs a value and
	// gets none from the database, and the number of triggers that might give it one.
	unfilled statement
	// rowSecurity gives 1 if row-level security binds this account, 2 if it binds
	// only others, and 0 if it is off. It may be empty.
	rowSecurity statement
	// standby gives 1 if the server is a replica, or takes no writes. It may be empty.
	standby statement
}

// A transaction is what surrounds a job. Any part may be empty.
type transaction struct {
	begin []statement
	// lock gives 1 once it is held, 0 if another writer kept it, and otherwise
	// the server's code for why there is no such lock.
	lock             statement
	commit, rollback statement
	restore          []statement // leaves the connection as it was found
}

const (
	// How long a writer waits for the lock, if its context lasts.
	lockWaitSeconds = 60
	// How long the holder of the lock may be silent before the server drops
	// it. A host that freezes or vanishes does not close its connections.
	lockIdleSeconds = 30
)

type statement struct {
	text string
	args []any
}

// with returns the statement with further arguments.
func (s statement) with(args ...any) statement {
	return statement{s.text, slices.Concat(s.args, args)}
}

var optionalSQL = lazy.Regexp(`<(id|name):([^>]*)>`)

// sql makes a statement from a template. {table}, {id} and so on stand for the
// quoted names, and what is inside <id:…> or <name:…> is left out if the table
// has no such column. The names go in last and in one pass, so one that itself
// looks like a placeholder stays as it is.
func (l layout) sql(template string, args ...any) statement {
	template = optionalSQL().ReplaceAllStringFunc(template, func(part string) string {
		column, text, _ := strings.Cut(strings.Trim(part, "<>"), ":")
		if column == "id" && l.id == "" || column == "name" && l.name == "" {
			return ""
		}
		return text
	})
	// The primary key is named as EF Core names it, if the database allows.
	key, constraint := "PK_"+l.table, ""
	if l.snake {
		key = "pk_" + l.table
	}
	if l.dialect.checkName(key) == nil {
		constraint = "CONSTRAINT " + l.quote(key)
	}
	return statement{strings.NewReplacer(
		"{schema}", l.quote(l.schema), "{table}", l.quotedTable(), "{constraint}", constraint,
		"{id}", l.quote(l.id), "{name}", l.quote(l.name), "{xml}", l.quote(l.xml),
		// Of an oversized row, a read fetches just enough for core to refuse it.
		"{limit}", strconv.Itoa(xmldoc.MaxElementSize+1),
		"{wait}", strconv.Itoa(lockWaitSeconds), "{idle}", strconv.Itoa(lockIdleSeconds),
	).Replace(template), args}
}

// quote gives NULL for a column that the table lacks, which is how it is read.
func (l layout) quote(name string) string {
	if name == "" {
		return "NULL"
	}
	opening, closing := l.dialect.quotes[:1], l.dialect.quotes[1:]
	return opening + strings.ReplaceAll(name, closing, closing+closing) + closing
}

func (l layout) quotedTable() string {
	if l.schema == "" {
		return l.quote(l.table)
	}
	return l.quote(l.schema) + "." + l.quote(l.table)
}
