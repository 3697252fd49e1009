package sql

import (
	"context"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/redact"
)

const maxLookalikes = 3

// A missingTable is an error that matches [ErrTableMissing].
type missingTable struct {
	problem, remedy string

	noFile bool // of SQLite
	// A lookalike is a table that may be the one that was meant, or another
	// application's. A twin differs from the missing table in case alone, so it
	// is taken to be the ring, and nothing is created.
	lookalike, twin bool
}

func (e *missingTable) Error() string {
	return fmt.Sprintf("%v: %s; %s", ErrTableMissing, e.problem, e.remedy)
}

func (e *missingTable) Unwrap() error { return ErrTableMissing }

const createAdvice = "check the database, schema, table and naming, or have it created with create=true"

// bare is what a name keeps under any convention.
func bare(name string) string {
	return strings.TrimSuffix(strings.ToLower(strings.ReplaceAll(name, "_", "")), "s")
}

// lookalikes returns nil if the database has none. A name that the user chose
// stands for itself, in any case, and no more.
func (r *Repository) lookalikes(ctx context.Context) (*missingTable, error) {
	var others []layout
	inReach := map[layout]bool{}
	err := r.reading(ctx, func(s session) error {
		others = nil
		other, reached := layout{dialect: r.dialect}, false
		return s.each(r.plan.tables, func() {
			sameName := strings.EqualFold(other.table, r.table)
			similar := sameName || !r.tableChosen && bare(other.table) == bare(r.table)
			if sameName && reached || similar && len(others) < maxLookalikes {
				others, inReach[other] = append(others, other), sameName && reached
			}
		}, &other.schema, &other.table, &reached)
	})
	if err != nil || others == nil {
		return nil, err
	}
	var names, choices []string
	twin := false
	for _, other := range others {
		params := "table=" + other.table
		if other.schema != "" {
			params = "schema=" + other.schema + "&" + params
		}
		columns := r.columnsOf(ctx, other)
		xml := respelt(r.xml, columns)
		if xml != "" {
			params += fmt.Sprintf("&id_column=%s&name_column=%s&xml_column=%s", respelt(r.id, columns), respelt(r.name, columns), xml)
		}
		twin = twin || inReach[other] && (columns == nil || xml != "")
		names, choices = append(names, other.tableName()), append(choices, redact.Line(params))
	}
	return &missingTable{
		problem:   fmt.Sprintf("there is no table %s, but there is %s, and a new table would start a second ring", r.tableName(), strings.Join(names, " and ")),
		remedy:    "reach it with " + strings.Join(choices, " or ") + " (with ; for & in a connection string)",
		lookalike: true, twin: twin,
	}, nil
}

// columnsOf gives nothing for a table that the account cannot read.
func (r *Repository) columnsOf(ctx context.Context, table layout) (columns []string) {
	_ = r.reading(ctx, func(s session) error {
		rows, err := s.conn.QueryContext(s.ctx, table.sql("SELECT * FROM {table} WHERE 1 = 0").text)
		if err != nil {
			return err
		}
		defer rows.Close()
		columns, _ = rows.Columns()
		return rows.Err()
	})
	return columns
}

// respelt gives the wanted column as the table spells it, or "".
func respelt(wanted string, columns []string) (found string) {
	for _, column := range columns {
		if column == wanted || found == "" && bare(column) == bare(wanted) {
			found = column
		}
	}
	return found
}
