package sql

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// ErrTableMissing means that the table does not exist, or for SQLite that the
// file does not. It also matches [core.ErrMisconfigured].
var ErrTableMissing = contract.Misconfigured("the table is missing")

var (
	errColumnMissing = contract.Misconfigured("a column is missing")
	errDoesNotFit    = contract.Misconfigured("the table cannot hold the element")
)

const (
	columnsAdvice = "check naming, id_column, name_column and xml_column; an empty id_column= or name_column= says that the table has no such column"
	widenAdvice   = "make it Unicode text of unlimited length: text in PostgreSQL, longtext with utf8mb4 in MySQL, nvarchar(max) in SQL Server"
)

// A fault is what a client's error means, whatever the database.
type fault int

const (
	faultOther fault = iota
	faultNoTable
	faultNoColumn
	faultTooLong
	faultEncoding
	faultAltered
	faultDenied
	faultDamaged
	faultReadOnly      // perhaps a primary that has since become a replica
	faultSetup         // any other way in which the database is not as a ring needs it
	faultBusy          // nothing was done, and the statement can be run again
	faultNoLock        // the server refuses locks or transactions, and nothing was done
	faultNoTransaction // there was nothing to roll back
)

// explain makes any error match one of core's, and hides the password in it.
func (r *Repository) explain(err error) error {
	if err == nil || errors.Is(err, core.ErrConflict) || errors.Is(err, core.ErrMisconfigured) {
		return err
	}
	kind, remedy := core.ErrMisconfigured, ""
	switch r.dialect.classify(err) {
	case faultNoTable:
		return &missingTable{problem: "the table " + r.tableName() + " does not exist", remedy: createAdvice}
	// For these three, the server's own message may quote the key.
	case faultTooLong:
		return r.doesNotFit("(or that of the friendly name) is too short")
	case faultEncoding:
		return r.doesNotFit("(or that of the friendly name) is not Unicode")
	case faultAltered:
		return r.doesNotFit(wouldAlter)
	case faultNoColumn:
		kind, remedy = fmt.Errorf("%w from %s", errColumnMissing, r.tableName()), columnsAdvice
	case faultNoLock:
		kind = errNoLock
	case faultDenied, faultReadOnly:
		kind = core.ErrDenied
	case faultDamaged:
		kind = core.ErrDamaged
	case faultSetup:
	default:
		remedy, kind = explainConnection(r.dialect, err)
	}
	if remedy != "" {
		remedy = "; " + remedy
	}
	return fmt.Errorf("%w: %w%s", kind, r.hide(err), remedy)
}

const wouldAlter = "would cut it short or alter it"

func (r *Repository) doesNotFit(why string) error {
	return fmt.Errorf("%w: the column %q %s; %s", errDoesNotFit, r.xml, why, widenAdvice)
}

func containsAny(text string, phrases ...string) bool {
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}
