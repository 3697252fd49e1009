package sql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/finding"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// Lengths in characters.
const (
	smallestKeyLength = 1000  // about an unencrypted one, as ASP.NET Core writes it
	ampleKeyLength    = 16000 // several times one that is encrypted with a certificate
	usualNameLength   = 47    // revocation- and a key's id
)

// Diagnose reports a table or column that is missing or cannot hold a ring,
// row-level security, a standby, a server that gives no lock, and a SQLite file
// that every user can read.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	found, err := wait.Call(ctx, func() (finding.List, error) { return r.examine(ctx) }, nil)
	switch missing, isMissing := errors.AsType[*missingTable](err); {
	case err == nil:
		r.file.examine(&found)
	case isMissing:
		severity := core.SeverityError
		if r.awaitsCreation(err) {
			severity = core.SeverityWarning
			if !missing.lookalike {
				missing.problem += "; the first write will create it and start a new ring"
				missing.remedy = "if the ring should exist already, check the database, schema, table and naming"
			}
		}
		found.Add(severity, codes.SQLTableMissing, r.table, missing.problem, missing.remedy)
	case errors.Is(err, errColumnMissing):
		found.Add(core.SeverityError, codes.SQLColumnMissing, r.table,
			fmt.Sprintf("the table %s lacks one of the columns %q, %q and %q", r.tableName(), r.id, r.name, r.xml), columnsAdvice)
	default:
		found.Add(core.SeverityUnknown, codes.SQLTableUnknown, r.table, "the table could not be examined: "+err.Error(),
			"check that the database answers, and that this account may SELECT from the table")
	}
	return found
}

// examine runs each examination apart, so that one that fails hides no other.
func (r *Repository) examine(ctx context.Context) (all finding.List, err error) {
	examinations := []func(session, *finding.List) error{r.examineStandby, r.examineLock}
	_, err = r.read(ctx)
	if missing, isMissing := errors.AsType[*missingTable](err); err == nil {
		examinations = append(examinations, r.examineTextColumns, r.examineOtherColumns, r.examineRowSecurity)
	} else if !isMissing || missing.noFile {
		return nil, err
	}
	for _, examination := range examinations {
		var found finding.List
		var refusal error
		failure := r.reading(ctx, func(s session) error {
			found = nil
			refusal = examination(s, &found)
			return refusal
		})
		// The refusal is not explained: what an older catalogue lacks is not missing from the ring's table.
		all, err = append(all, found...), cmp.Or(err, r.hide(refusal), failure)
	}
	return all, err
}

func (r *Repository) examineStandby(s session, found *finding.List) error {
	standby, err := s.number(r.plan.standby)
	if standby != 0 {
		found.Add(core.SeverityWarning, codes.SQLStandby, r.table,
			"the server is a standby or is set to read only, so no key can be stored here, and new keys and revocations may arrive late",
			"connect to the primary")
	}
	return err
}

func (r *Repository) examineLock(s session, found *finding.List) error {
	if err := s.exec(r.plan.probeLock); !r.noLock.ofReads.Load() && (err == nil || s.classify(err) != faultNoLock) {
		return err
	}
	found.Add(core.SeverityWarning, codes.SQLNoLock, r.table, noLockWarning, "run one migration at a time; with PgBouncer, use transaction mode")
	return nil
}

func (r *Repository) examineTextColumns(s session, found *finding.List) error {
	for _, column := range []string{r.xml, r.name} {
		if column == "" || r.plan.describe.text == "" {
			continue
		}
		var length int64 // negative if unlimited
		var unicode bool
		unseen := fmt.Errorf("the catalogue does not show the column %q", column)
		if err := s.each(r.plan.describe.with(column), func() { unseen = nil }, &length, &unicode); cmp.Or(err, unseen) != nil {
			return cmp.Or(err, unseen)
		}
		tooShort := func(severity core.Severity, consequence string) {
			found.Add(severity, codes.SQLColumnTooShort, column, fmt.Sprintf("the column %q holds %d characters, %s", column, length, consequence), widenAdvice)
		}
		switch {
		case length < 0:
		case column == r.name && length < usualNameLength:
			tooShort(core.SeverityError, "which is too few for the name of a revocation")
		case column == r.xml && length < smallestKeyLength:
			tooShort(core.SeverityError, "and a key takes about 1000")
		case column == r.xml && length < ampleKeyLength:
			tooShort(core.SeverityWarning, "and an encrypted key can need more")
		}
		if column == r.xml && !unicode {
			found.Add(core.SeverityWarning, codes.SQLColumnNotUnicode, column,
				fmt.Sprintf("the column %q does not hold all of Unicode, so a revocation can fail for a character in its reason", column), widenAdvice)
		}
	}
	return nil
}

func (r *Repository) examineOtherColumns(s session, found *finding.List) error {
	var name string
	var triggers int
	return s.each(r.plan.unfilled, func() {
		severity, unless := core.SeverityError, ""
		if triggers > 0 {
			severity, unless = core.SeverityUnknown, ", unless a trigger fills it"
		}
		if strings.EqualFold(name, r.id) {
			found.Add(severity, codes.SQLIDNotGenerated, name,
				fmt.Sprintf("the database does not generate the column %q, so a new key or revocation gets no id%s", name, unless),
				"make it an identity or auto-increment column that starts above the highest id, and keep every row")
		} else {
			found.Add(severity, codes.SQLColumnRequired, name,
				fmt.Sprintf("the column %q is NOT NULL and has no default, so no key or revocation can be stored%s", name, unless),
				"give it a default, or allow NULL in it")
		}
	}, &name, &triggers)
}

func (r *Repository) examineRowSecurity(s session, found *finding.List) error {
	state, err := s.number(r.plan.rowSecurity)
	if whom, on := map[int]string{1: "this account", 2: "other accounts, though not from this one"}[state]; on {
		found.Add(core.SeverityWarning, codes.SQLRowSecurity, r.table,
			"the table has row-level security, which can hide keys and revocations, with no error, from "+whom,
			"make sure that every application's account sees all rows, or turn it off for this table and use GRANT")
	}
	return err
}
