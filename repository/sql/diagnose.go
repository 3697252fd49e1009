package sql

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/dataprotection/dataprotection/core"
)

// Lengths in characters.
const (
	smallestKeyLength = 1000  // about an unencrypted one, as ASP.NET Core writes it
	ampleKeyLength    = 16000 // several times one that is encrypted with a certificate
	usualNameLength   = len("revocation-00000000-0000-0000-0000-000000000000")
)

// Diagnose reports a missing table or column, a column that is too short or
// not Unicode, and a SQLite file that every user can read.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	findings, err := untilDone(ctx, func() ([]core.Finding, error) { return r.examineTable(ctx) })
	finding := core.Finding{Severity: core.SeverityError, Subject: r.layout.table}
	switch {
	case err == nil:
		return append(findings, r.file.examine()...)
	case r.awaitsCreation(err):
		finding.Severity, finding.Code = core.SeverityWarning, "sql-table-missing"
		finding.Message = "the table " + r.tableName() + " does not exist; the first write will create it and start a new ring"
		finding.Remedy = "if the ring should exist already, check the database, schema, table and naming"
	case errors.Is(err, ErrTableMissing):
		finding.Code, finding.Message, finding.Remedy = "sql-table-missing", "the table "+r.tableName()+" does not exist", createAdvice
	case errors.Is(err, errColumnMissing):
		finding.Code, finding.Remedy = "sql-column-missing", columnsAdvice
		finding.Message = fmt.Sprintf("the table %s lacks one of the columns %q, %q and %q",
			r.tableName(), r.layout.id, r.layout.name, r.layout.xml)
	default:
		finding.Severity, finding.Code = core.SeverityUnknown, "sql-table-unknown"
		finding.Message = "the table could not be examined: " + err.Error()
		finding.Remedy = "check that the database answers, and that this account may SELECT from the table"
	}
	return append(findings, finding)
}

func (r *Repository) examineTable(ctx context.Context) (findings []core.Finding, err error) {
	if _, err := r.read(ctx); err != nil || r.plan.describe == nil {
		return nil, err
	}
	err = r.transact(ctx, r.plan.reading, func(s session) error {
		xml, name := column{name: r.layout.xml}, column{name: r.layout.name}
		for _, c := range []*column{&xml, &name} {
			if err := s.scan(ctx, r.plan.describe(c.name), &c.length, &c.unicode); err != nil {
				return err
			}
		}
		findings = append(xml.examineAsXML(), name.examineAsName()...)
		return nil
	})
	return findings, err
}

type column struct {
	name    string
	length  int64 // negative if unlimited
	unicode bool
}

func (c column) examineAsXML() []core.Finding {
	var findings []core.Finding
	switch {
	case c.length < 0:
	case c.length < smallestKeyLength:
		findings = append(findings, c.tooShort(core.SeverityError, "and a key takes about 1000"))
	case c.length < ampleKeyLength:
		findings = append(findings, c.tooShort(core.SeverityWarning, "and an encrypted key can need more"))
	}
	if !c.unicode {
		findings = append(findings, core.Finding{
			Severity: core.SeverityWarning, Code: "sql-column-not-unicode", Subject: c.name,
			Message: fmt.Sprintf("the column %q does not hold all of Unicode, so a revocation can fail for a character in its reason", c.name),
			Remedy:  widenAdvice,
		})
	}
	return findings
}

func (c column) examineAsName() []core.Finding {
	if c.length < 0 || c.length >= int64(usualNameLength) {
		return nil
	}
	return []core.Finding{c.tooShort(core.SeverityError, "which is too few for the name of a revocation")}
}

func (c column) tooShort(severity core.Severity, consequence string) core.Finding {
	return core.Finding{
		Severity: severity, Code: "sql-column-too-short", Subject: c.name,
		Message: fmt.Sprintf("the column %q holds %d characters, %s", c.name, c.length, consequence),
		Remedy:  widenAdvice,
	}
}

func (f sqliteFile) examine() []core.Finding {
	if f == "" || runtime.GOOS == "windows" { // where the mode says nothing about readers
		return nil
	}
	info, err := os.Stat(string(f))
	if err != nil || info.Mode().Perm()&0o004 == 0 {
		return nil
	}
	return []core.Finding{{
		Severity: core.SeverityWarning, Code: "sql-file-readable", Subject: string(f),
		Message: fmt.Sprintf("the database file has mode %04o, so other users can read the keys", info.Mode().Perm()),
		Remedy:  "take their access away with chmod o-rwx",
	}}
}
