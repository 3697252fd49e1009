package sql_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// The suite's sizes. The further ways of opening a store send the same SQL, and get the small one.
var (
	fullSize = conformance.Store{}
	small    = conformance.Store{RingSize: 50, Concurrency: 6}
)

// A way prepares one case, and returns how to open a handle on its table.
type way func(t *testing.T, d database, table string) func() (core.XMLRepository, error)

func byURL(t *testing.T, d database, table string) func() (core.XMLRepository, error) {
	return func() (core.XMLRepository, error) {
		return sql.Open(t.Context(), d.urlWith("create=true&table="+table))
	}
}

func overHandle(t *testing.T, d database, table string) func() (core.XMLRepository, error) {
	db := connect(t, d.driver, d.dsn)
	return func() (core.XMLRepository, error) {
		return sql.New(db, d.dialect, sql.WithTable(table), sql.WithCreate())
	}
}

func overPool(t *testing.T, d database, table string) func() (core.XMLRepository, error) {
	pool, err := pgxpool.New(t.Context(), d.url)
	must.Succeed(t, err)
	t.Cleanup(func() {
		eventually(t, "every connection is back in the pool", func() bool { return pool.Stat().AcquiredConns() == 0 })
		pool.Close()
	})
	return func() (core.XMLRepository, error) {
		return sql.NewFromPool(pool, sql.WithTable(table), sql.WithCreate())
	}
}

// conform runs the suite with a new table for each case.
func (d database) conform(t *testing.T, size conformance.Store, open way) {
	var user string
	if d.dialect != sql.SQLite {
		user = d.newUser(t)
	}
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		table := uniqueName()
		store, reached := d.sqliteHooks(t, table), d
		if d.dialect != sql.SQLite {
			store, reached = d.serverHooks(t, table, user)
		}
		store.RingSize, store.Concurrency = size.RingSize, size.Concurrency
		store.Open, store.Reliable = open(t, reached, table), true
		if isSilentServerCase(t) {
			store.Concurrency = small.Concurrency
			if size.RingSize == small.RingSize { // the application's own handle closes its sockets in its own time
				store.Proxy = nil
			}
		}
		store.Plant = func(entry []byte) {
			d.exec(t, fmt.Sprintf("INSERT INTO %s (%s) VALUES ('%s')", table, d.quoted("Xml"), entry))
		}
		return store
	})
}

func isSilentServerCase(t *testing.T) bool { return strings.HasSuffix(t.Name(), "/SilentServer") }

func (d database) quoted(name string) string {
	if d.dialect == sql.MySQL {
		return name
	}
	return `"` + name + `"`
}

// serverHooks also returns the database as the user reaches it through a proxy.
func (d database) serverHooks(t *testing.T, table, user string) (conformance.Store, database) {
	grant, revoke := "GRANT CREATE ON SCHEMA public TO "+user, "REVOKE %s ON "+table+" FROM "+user
	switch d.dialect {
	case sql.MySQL:
		grant, revoke = "GRANT CREATE, SELECT, INSERT ON "+table+" TO "+user, "REVOKE %s ON "+table+" FROM "+user
	case sql.SQLServer:
		grant, revoke = "GRANT CREATE TABLE, ALTER, SELECT, INSERT TO "+user, "DENY %s ON "+table+" TO "+user
	}
	d.exec(t, grant)

	reached := d.as(t, user, awkwardPassword)
	address, err := url.Parse(reached.url)
	must.Succeed(t, err)
	proxy := conformance.NewProxy(t, address.Host)
	address.Host = proxy.Addr
	if reached.url = address.String(); d.dialect == sql.SQLServer {
		reached.url = reached.urlWith("encrypt=disable") // so that the proxy can tell a commit
	}
	if reached.dsn = reached.url; d.dialect == sql.MySQL {
		reached.dsn = fmt.Sprintf("%s:%s@tcp(%s)/%s", user, awkwardPassword, proxy.Addr, d.name)
	}
	commit := map[sql.Dialect]string{sql.PostgreSQL: "COMMIT\x00", sql.MySQL: "COMMIT AND CHAIN", sql.SQLServer: "COMMIT TRANSACTION"}
	return conformance.Store{
		Proxy:        proxy,
		LoseReply:    func(string) func() bool { return proxy.LoseReply(commit[d.dialect]) },
		Deny:         func() { d.exec(t, fmt.Sprintf(revoke, "SELECT, INSERT")) },
		RefuseWrites: func() { d.exec(t, fmt.Sprintf(revoke, "INSERT")) },
		Secrets:      []string{awkwardPassword},
	}, reached
}

// SQLite has no reply to lose, and no rights but the file's, which do not bind root.
func (d database) sqliteHooks(t *testing.T, table string) conformance.Store {
	return conformance.Store{
		Break: func() { d.exec(t, "DROP TABLE IF EXISTS "+table, "CREATE TABLE "+table+" (unrelated int)") },
		RefuseWrites: func() {
			d.exec(t, "CREATE TRIGGER "+table+"_full BEFORE INSERT ON "+table+" BEGIN SELECT RAISE(ABORT, 'full'); END")
		},
		Hang: func() func() {
			holder := sqliteAt(t, d.name)
			holder.admin.SetMaxOpenConns(1)
			holder.exec(t, "BEGIN EXCLUSIVE")
			return func() { holder.admin.Close() }
		},
		CutListing: func() func() { // the tenth row overflows
			d.exec(t, "ALTER TABLE "+table+" RENAME TO "+table+"_rows", "CREATE VIEW "+table+
				" AS SELECT Id, FriendlyName, CASE WHEN Id < 10 THEN Xml ELSE abs(Id - Id - 9223372036854775807 - 1) END AS Xml FROM "+table+"_rows")
			return func() { d.exec(t, "DROP VIEW "+table, "ALTER TABLE "+table+"_rows RENAME TO "+table) }
		},
	}
}

func TestSQLServerStandInConforms(t *testing.T) {
	t.Parallel()
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		table, store := &standInTable{}, small
		server := standIn{table: table}
		if isSilentServerCase(t) { // in the others, the proxy must be able to tell a commit
			server.certificate = servedBy(testcert.New(t))
		}
		proxy := conformance.NewProxy(t, server.start(t))
		store.Open = func() (core.XMLRepository, error) { return sql.Open(t.Context(), sqlServerURL(proxy.Addr)) }
		store.Proxy, store.Reliable, store.Secrets = proxy, true, []string{testservice.Password}
		store.LoseReply = func(string) func() bool { return proxy.LoseReply("COMMIT TRANSACTION") }
		store.Plant = func(entry []byte) { table.change(func() { table.add("", string(entry)) }) }
		store.Deny = func() { table.change(func() { table.denied = true }) }
		store.RefuseWrites = func() { table.change(func() { table.full = true }) }
		return store
	})
}

func TestClosingLeavesTheApplicationsHandleOpen(t *testing.T) {
	d := sqliteDatabase(t)
	must.Succeed(t, d.over(t, d.admin).Close())
	must.Succeed(t, d.admin.PingContext(t.Context()))
}
