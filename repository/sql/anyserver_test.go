package sql_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// It has every character that a URL or a client's address gives a meaning to.
const awkwardPassword = "Pa55 @/:?#%&+=(word)"

// These hold on the three databases that are servers.
var anyServer = databaseTests{
	"ShortColumn":   testShortColumn,
	"ModestColumns": testModestColumns,
	"OversizedRow":  testOversizedRow,
	"WrongPassword": testWrongPassword,
	"LeastRights":   testLeastRights,
}

func (d database) varchar(length int) string {
	if d.dialect == sql.SQLServer {
		return fmt.Sprintf("nvarchar(%d)", length)
	}
	return fmt.Sprintf("varchar(%d)", length)
}

func testShortColumn(t *testing.T, d database) {
	store := d.createSnakeTable(t, d.varchar(30), d.varchar(100), "")
	fits := strings.Repeat("s", 100-len("<e></e>"))
	must.Succeed(t, store.Store(t.Context(), element(fits)))

	err := store.StoreIfUnchanged(t.Context(), wantRing(t, store, fits), []core.Element{element("a"), element(fits + "s")})
	wantError(t, err, core.ErrMisconfigured, "short", `"xml"`)
	wantHidden(t, err, "ssss")
	d.wantRows(t, 1)
	wantFindings(t, store, "error sql-column-too-short xml", "error sql-column-too-short friendly_name")
}

func testModestColumns(t *testing.T, d database) {
	store := d.createSnakeTable(t, d.varchar(255), d.varchar(4000), "")
	must.Succeed(t, store.Store(t.Context(), core.Element{Name: strings.Repeat("é\x00\xff", 1000), XML: element("a").XML}))
	wantRing(t, store, "a")
	wantFindings(t, store, "warning sql-column-too-short xml")
}

func testOversizedRow(t *testing.T, d database) {
	store := d.open(t, "create=true&naming=snake")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	huge := "CONCAT('<e/>', REPEAT(' ', 3000000))"
	if d.dialect == sql.SQLServer {
		huge = "CONCAT('<e/>', REPLICATE(CAST(' ' AS nvarchar(max)), 3000000))"
	}
	d.exec(t, "UPDATE data_protection_keys SET xml = "+huge)
	elements, err := store.Elements(t.Context())
	must.Succeed(t, err)
	if len(elements) != 1 || len(elements[0].XML) != xmldoc.MaxElementSize+1 {
		t.Fatalf("want one element, cut just past the limit; got %v", elements)
	}
}

func testWrongPassword(t *testing.T, d database) {
	store := d.as(t, testservice.User, awkwardPassword).open(t, "create=true")
	for _, err := range []error{readError(t.Context(), store), store.Store(t.Context(), element("a"))} {
		wantError(t, err, core.ErrDenied)
		wantHidden(t, err, "Pa55")
	}
	wantFindings(t, store, "unknown sql-table-unknown DataProtectionKeys")
	wantHidden(t, store.Diagnose(t.Context()), "Pa55")
}

// newLogin makes an account with the given rights on data_protection_keys.
func (d database) newLogin(t *testing.T, rights string) database {
	user := d.newUser(t)
	d.exec(t, "GRANT "+rights+" ON data_protection_keys TO "+user)
	return d.as(t, user, awkwardPassword)
}

func (d database) newUser(t *testing.T) string {
	user := uniqueName()
	switch d.dialect {
	case sql.PostgreSQL:
		d.exec(t, "CREATE USER "+user+" PASSWORD '"+awkwardPassword+"'")
	case sql.MySQL:
		d.exec(t, "CREATE USER "+user+" IDENTIFIED BY '"+awkwardPassword+"'")
	default:
		d.exec(t, "CREATE LOGIN "+user+" WITH PASSWORD = '"+awkwardPassword+"'", "CREATE USER "+user)
	}
	return user
}

// wantLoginRefused spoils a new account with each statement.
func wantLoginRefused(t *testing.T, d database, statements ...string) {
	for _, statement := range statements {
		user := d.newUser(t)
		d.exec(t, "GRANT SELECT ON data_protection_keys TO "+user, fmt.Sprintf(statement, user))
		wantError(t, readError(t.Context(), d.as(t, user, awkwardPassword).open(t, "naming=snake")), core.ErrDenied)
	}
}

func testLeastRights(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true&naming=snake").Store(t.Context(), element("a")))
	d.exec(t, "DELETE FROM data_protection_keys")

	login := d.newLogin(t, "SELECT, INSERT")
	writer := login.open(t, "create=true&naming=snake")
	wantOneWinnerEachRound(t, writer)
	must.Succeed(t, writer.Store(t.Context(), element("b")))
	wantFindings(t, writer)
	wantError(t, login.open(t, "create=true&table=another").Store(t.Context(), element("c")), core.ErrDenied)

	reader := d.newLogin(t, "SELECT").open(t, "naming=snake")
	wantRing(t, reader, "0", "1", "2", "3", "4", "b")
	wantError(t, reader.Store(t.Context(), element("c")), core.ErrDenied)

	blind := d.newLogin(t, "INSERT").open(t, "create=true&naming=snake")
	wantError(t, readError(t.Context(), blind), core.ErrDenied)
}

func testOutages(t *testing.T, server *testservice.Server, d database) {
	warm := d.open(t, "create=true")
	must.Succeed(t, warm.Store(t.Context(), element("a")))
	version := wantRing(t, warm, "a")

	server.Pause()
	for _, store := range []*sql.Repository{warm, d.open(t, "create=true")} {
		wantDeadline(t, func(ctx context.Context) error { return store.Store(ctx, element("b")) })
		wantDeadline(t, func(ctx context.Context) error { return readError(ctx, store) })
		wantDeadline(t, func(ctx context.Context) error {
			return store.StoreIfUnchanged(ctx, version, []core.Element{element("b")})
		})
	}
	server.Unpause()
	must.Succeed(t, warm.Store(t.Context(), element("c")))
	wantRing(t, warm, "a", "c")

	// The first call after a restart finds only dead connections in the pool.
	server.Restart()
	must.Succeed(t, warm.Store(t.Context(), element("d")))

	server.Kill()
	if elements, err := warm.Elements(t.Context()); !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("with the server down, got %v, %v", elements, err)
	}
	server.Restart()
	wantRing(t, warm, "a", "c", "d")
}

// testLock has a writer stall while it holds the lock, and then lose its
// connection. The trigger sleeps on a row that is named stall.
func testLock(t *testing.T, d database, trigger []string, findStalled, kill string) {
	store := d.open(t, "create=true&naming=snake")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	version := wantRing(t, store, "a")
	d.exec(t, trigger...)

	stalled := make(chan error, 1)
	go func() { stalled <- store.Store(t.Context(), core.Element{Name: "stall", XML: element("lost").XML}) }()
	var session string
	eventually(t, "the writer stalls", func() bool { return d.admin.QueryRow(findStalled).Scan(&session) == nil })

	wantRing(t, store, "a") // readers do not wait
	wantDeadline(t, func(ctx context.Context) error { return store.Store(ctx, element("impatient")) })

	d.exec(t, fmt.Sprintf(kill, session))
	wantError(t, <-stalled, core.ErrUnavailable)
	must.Succeed(t, store.StoreIfUnchanged(t.Context(), version, []core.Element{element("b")}))
	wantRing(t, store, "a", "b")
}

// testSessionIsLeftAsFound compares what state gives, on one connection, before and after each kind of write.
func testSessionIsLeftAsFound(t *testing.T, d database, state string) {
	db := connect(t, d.driver, d.dsn)
	db.SetMaxOpenConns(1)
	before := queryText(t, db, state)
	store := d.over(t, db, sql.WithCreate())
	must.Succeed(t, store.Store(t.Context(), element("a")))
	wantError(t, store.StoreIfUnchanged(t.Context(), "stale", []core.Element{element("b")}), core.ErrConflict)
	wantError(t, d.over(t, db, sql.WithTable("absent")).Store(t.Context(), element("b")), sql.ErrTableMissing)
	wantRing(t, store, "a")
	if after := queryText(t, db, state); after != before {
		t.Fatalf("the session went from %q to %q", before, after)
	}
}
