package sql_test

import (
	"context"
	dbsql "database/sql"
	"database/sql/driver"
	"log/slog"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// logged returns a context whose log can be read.
func logged(t testing.TB) (context.Context, *strings.Builder) {
	var log strings.Builder
	return contract.WithLogger(t.Context(), slog.New(slog.NewTextHandler(&log, nil))), &log
}

// wantWritesWithoutLock takes a store that creates data_protection_keys, and a statement that shortens its XML to 20.
func wantWritesWithoutLock(t *testing.T, d database, store *sql.Repository, shorten string) {
	ctx, log := logged(t)
	ctx, wasUnguarded := contract.WatchUnguarded(ctx)
	empty := wantRing(t, store)
	must.Succeed(t, store.StoreIfUnchanged(ctx, empty, []core.Element{element(`é🔑"\,`), {XML: element("b").XML}}))
	if !wasUnguarded() {
		t.Error("a provider would trust the condition, and send its key again")
	}
	must.Succeed(t, store.Store(ctx, element("c")))
	wantError(t, store.StoreIfUnchanged(ctx, empty, []core.Element{element("stale")}), core.ErrConflict)
	version := wantRing(t, store, `é🔑"\,`, "b", "c")
	if got := strings.Count(log.String(), "level=WARN"); got != 1 || !strings.Contains(log.String(), "without it") {
		t.Errorf("want one warning, got %q", log)
	}
	wantFindings(t, store, "warning sql-no-lock data_protection_keys")

	d.exec(t, shorten)
	batch := []core.Element{element("fits"), element(strings.Repeat("x", 20))}
	wantError(t, store.StoreIfUnchanged(ctx, version, batch), core.ErrMisconfigured, "short")
	d.wantRows(t, 3)
}

func testNoNamedLocks(t *testing.T, d database) {
	config, err := mysql.ParseDSN(d.dsn)
	must.Succeed(t, err)
	connector, err := mysql.NewConnector(config)
	must.Succeed(t, err)
	for number, message := range map[uint16]string{
		1105: "Percona-XtraDB-Cluster prohibits use of GET_LOCK with pxc_strict_mode = ENFORCING",
		1235: "This version of MariaDB doesn't yet support 'GET_LOCK in cluster (WSREP_ON=ON)'",
	} {
		db := dbsql.OpenDB(cluster{connector, &mysql.MySQLError{Number: number, Message: message}})
		defer db.Close()
		db.SetMaxOpenConns(1)
		const state = "SELECT CONCAT_WS(' ', CONNECTION_ID(), @@sql_mode, @@wait_timeout, @@in_transaction)"
		before := queryText(t, db, state)
		wantWritesWithoutLock(t, d, d.over(t, db, sql.WithCreate(), sql.WithSnakeCase()), "ALTER TABLE data_protection_keys MODIFY xml varchar(20)")
		if after := queryText(t, db, state); after != before {
			t.Errorf("the session went from %q to %q", before, after)
		}
		d.exec(t, "DROP TABLE data_protection_keys")
	}
}

// A cluster is a real server, but for its answer to named locks.
type cluster struct {
	driver.Connector
	refusal error
}

func (c cluster) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	return clusterConn{conn, c.refusal}, err
}

type clusterConn struct {
	driver.Conn
	refusal error
}

func (c clusterConn) Prepare(query string) (driver.Stmt, error) {
	if strings.Contains(query, "_LOCK(") {
		return nil, c.refusal
	}
	return c.Conn.Prepare(query)
}
