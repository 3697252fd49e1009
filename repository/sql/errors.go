package sql

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"

	"github.com/dataprotection/dataprotection/core"
)

// ErrTableMissing means that the table does not exist, or for SQLite that the
// file does not. It also matches [core.ErrMisconfigured].
var ErrTableMissing = fmt.Errorf("%w: the table is missing", core.ErrMisconfigured)

var (
	errColumnMissing = fmt.Errorf("%w: a column is missing", core.ErrMisconfigured)
	errDoesNotFit    = fmt.Errorf("%w: the table cannot hold the element", core.ErrMisconfigured)
)

const (
	createAdvice  = "check the database, schema, table and naming, or have it created with create=true"
	columnsAdvice = "check naming, id_column, name_column and xml_column"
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
	faultDenied
	faultDamaged
	faultReadOnly      // perhaps a primary that has since become a replica
	faultSetup         // any other way in which the database is not as a ring needs it
	faultBusy          // nothing was done, and the statement can be run again
	faultNoTransaction // there was nothing to roll back
	faultCannotOpen    // a file, for a reason that SQLite does not give
)

// explain makes any error match one of core's, and hides the password in it.
func (r *Repository) explain(err error) error {
	if err == nil || errors.Is(err, core.ErrConflict) || errors.Is(err, core.ErrMisconfigured) {
		return err
	}
	kind := core.ErrUnavailable
	switch r.dialect.classify(err) {
	case faultNoTable:
		return fmt.Errorf("%w: found no %s; %s", ErrTableMissing, r.tableName(), createAdvice)
	case faultNoColumn:
		return fmt.Errorf("%w from %s (%w); %s", errColumnMissing, r.tableName(), r.hide(err), columnsAdvice)
	// For these two, the server's own message may quote the key.
	case faultTooLong:
		return fmt.Errorf("%w: the column %q (or %q) is too short; %s", errDoesNotFit, r.layout.xml, r.layout.name, widenAdvice)
	case faultEncoding:
		return fmt.Errorf("%w: the column %q (or %q) is not Unicode; %s", errDoesNotFit, r.layout.xml, r.layout.name, widenAdvice)
	case faultDenied, faultReadOnly:
		kind = core.ErrDenied
	case faultSetup:
		kind = core.ErrMisconfigured
	case faultDamaged:
		kind = core.ErrDamaged
	case faultCannotOpen:
		kind = core.ErrMisconfigured
		if r.file != "" { // which was just seen to exist
			kind = core.ErrDenied
		}
	default:
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
			kind = core.ErrMisconfigured
		} else if r.file != "" && errors.Is(err, fs.ErrPermission) {
			kind = core.ErrDenied
		}
	}
	return fmt.Errorf("%w: %w", kind, r.hide(err))
}

func (r *Repository) tableName() string {
	if r.layout.schema == "" {
		return fmt.Sprintf("%q", r.layout.table)
	}
	return fmt.Sprintf("%q.%q", r.layout.schema, r.layout.table)
}
