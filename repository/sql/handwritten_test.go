package sql_test

import (
	"fmt"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func (d database) textType() string {
	return map[sql.Dialect]string{sql.PostgreSQL: "text", sql.MySQL: "longtext", sql.SQLite: "TEXT", sql.SQLServer: "nvarchar(max)"}[d.dialect]
}

func named(name, text string) core.Element { return core.Element{Name: name, XML: element(text).XML} }

func testHandWrittenTables(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true&table=another").Store(t.Context(), element("a"))) // which makes a SQLite file private
	d.exec(t, fmt.Sprintf("CREATE TABLE no_id (friendly_name %s NOT NULL PRIMARY KEY, xml %s NOT NULL, created_at int DEFAULT 1)", d.varchar(100), d.textType()))
	err := readError(t.Context(), d.open(t, "naming=snake&table=no_id"))
	wantError(t, err, core.ErrMisconfigured, "an empty id_column= or name_column=")

	noID := d.open(t, "naming=snake&table=no_id&id_column=")
	must.Succeed(t, noID.Store(t.Context(), named("1", "c")))
	must.Succeed(t, noID.StoreIfUnchanged(t.Context(), wantRing(t, noID, "c"), []core.Element{named("3", "a"), named("2", "b")}))
	wantError(t, noID.Store(t.Context(), named("1", "same name")), core.ErrMisconfigured)
	wantRing(t, d.over(t, d.admin, sql.WithTable("no_id"), sql.WithColumns(sql.NoColumn, "friendly_name", "xml")), "a", "b", "c")
	wantFindings(t, noID)
	wantFindings(t, d.open(t, "naming=snake&table=no_id&id_column=&name_column="), "error sql-column-required friendly_name")

	d.createSnakeTable(t, d.textType(), d.textType(), "")
	d.exec(t, "ALTER TABLE data_protection_keys DROP COLUMN friendly_name")
	noName := d.open(t, "naming=snake&name_column=")
	must.Succeed(t, noName.Store(t.Context(), element("a")))
	if elements := must.Get(noName.Elements(t.Context())); len(elements) != 1 || elements[0].Name != "row 1" {
		t.Errorf("read %v", elements)
	}
	wantFindings(t, noName)
	wantSentToTheRing(t, d, "data_protection_keys", "")
}

func testTablesCreatedWithFewerColumns(t *testing.T, d database) {
	for _, columns := range []string{"id_column=", "name_column=", "id_column=&name_column="} {
		store := d.open(t, "create=true&table="+uniqueName()+"&"+columns)
		must.Succeed(t, store.StoreIfUnchanged(t.Context(), wantRing(t, store), []core.Element{element("a"), element("b")}))
		wantRing(t, store, "a", "b")
		wantFindings(t, store)
	}
}

// Without an id to find the new row by, it is still compared.
func testAlteredRowWithNoID(t *testing.T, d database, trigger ...string) {
	store := d.open(t, "create=true&naming=snake&id_column=")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	d.exec(t, trigger...)
	wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured, "alter")
	wantRing(t, store, "a")
}

func testViewThatCannotBeWritten(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true&naming=snake").Store(t.Context(), element("a")))
	for _, columns := range []string{"id, friendly_name, LOWER(xml) AS xml", "DISTINCT id, friendly_name, xml"} {
		view := uniqueName()
		d.exec(t, "CREATE VIEW "+view+" AS SELECT "+columns+" FROM data_protection_keys")
		store := d.open(t, "naming=snake&table="+view)
		wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured)
		wantRing(t, store, "a")
	}
}
