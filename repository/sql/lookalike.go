package sql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/redact"
)

const maxLookalikes = 3

var errTwinTable = errors.New("the table exists in another case")

// A lookalike is a table that may be the one that was meant.
type lookalike struct {
	layout // its columns are empty if they are not known

	// A twin differs from the missing table in case alone, so it is taken to be
	// the ring, and nothing is created. Any other may be another application's.
	twin bool
}

// An otherTableError is for a missing table whose ring may be in another.
type otherTableError struct {
	missing string
	others  []lookalike
}

func (e *otherTableError) Error() string {
	return fmt.Sprintf("%v: %s; %s", ErrTableMissing, e.problem(), e.remedy())
}

func (e *otherTableError) Unwrap() []error {
	if slices.ContainsFunc(e.others, func(other lookalike) bool { return other.twin }) {
		return []error{ErrTableMissing, errTwinTable}
	}
	return []error{ErrTableMissing}
}

func (e *otherTableError) problem() string {
	var names []string
	for _, other := range e.others {
		names = append(names, other.tableName())
	}
	return fmt.Sprintf("there is no table %s, but there is %s, and a new table would start a second ring", e.missing, strings.Join(names, " and "))
}

func (e *otherTableError) remedy() string {
	var choices []string
	for _, other := range e.others {
		var params []string
		for _, param := range [][2]string{
			{"schema", other.schema}, {"table", other.table}, {"id_column", other.id}, {"name_column", other.name}, {"xml_column", other.xml},
		} {
			if param[1] != "" {
				params = append(params, param[0]+"="+redact.Line(param[1]))
			}
		}
		choices = append(choices, strings.Join(params, "&"))
	}
	return "reach it with " + strings.Join(choices, " or ") + " (with ; for & in a connection string)"
}

// bare is what a name keeps under any convention.
func bare(name string) string {
	return strings.TrimSuffix(strings.ToLower(strings.ReplaceAll(name, "_", "")), "s")
}

// mayMean reports whether a table of this name may be the one that was meant. A
// name that the user chose stands for itself, in any case, and no more.
func (l layout) mayMean(table string) bool {
	return strings.EqualFold(table, l.table) || !l.tableChosen && bare(table) == bare(l.table)
}

func (r *Repository) lookalikes(ctx context.Context) (others []lookalike, err error) {
	err = r.reading(ctx, func(s session, _ *plan) error {
		var table layout
		var inReach bool
		return s.whileBusy(ctx, func() error {
			others = nil
			return s.each(ctx, r.plan.tables, func() {
				twin := inReach && strings.EqualFold(table.table, r.layout.table)
				if twin || r.layout.mayMean(table.table) && len(others) < maxLookalikes {
					others = append(others, lookalike{table, twin})
				}
			}, &table.schema, &table.table, &inReach)
		})
	})
	for i := range others {
		other := &others[i]
		columns := r.columnsOf(ctx, other.layout)
		other.id, other.name, other.xml = respelt(r.layout.id, columns), respelt(r.layout.name, columns), respelt(r.layout.xml, columns)
		other.twin = other.twin && (columns == nil || other.xml != "")
	}
	return others, err
}

// columnsOf gives nothing for a table that the account cannot read.
func (r *Repository) columnsOf(ctx context.Context, table layout) (columns []string) {
	_ = r.reading(ctx, func(s session, _ *plan) error {
		rows, err := s.conn.QueryContext(ctx, table.quoted(r.dialect).expand("SELECT * FROM {table} WHERE 1 = 0"))
		if err != nil {
			return err
		}
		defer rows.Close()
		columns, err = rows.Columns()
		return errors.Join(err, rows.Err())
	})
	return columns
}

// respelt gives the wanted column as the table spells it, or "".
func respelt(wanted string, columns []string) string {
	if slices.Contains(columns, wanted) {
		return wanted
	}
	i := slices.IndexFunc(columns, func(column string) bool { return bare(column) == bare(wanted) })
	if i < 0 {
		return ""
	}
	return columns[i]
}
