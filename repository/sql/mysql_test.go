package sql_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// The server is put in non-strict mode, in which it truncates without an error.
func mariaDatabases(t testing.TB, server *testservice.Server) newDatabase {
	dsn := fmt.Sprintf("%s:%s@tcp(%s)/", testservice.User, testservice.Password, server.Addr)
	root := database{admin: connect(t, "mysql", dsn)}
	root.exec(t, "SET GLOBAL sql_mode = ''")
	return func(t testing.TB) database {
		name := uniqueName()
		root.exec(t, "CREATE DATABASE "+name+" CHARACTER SET utf8mb4")
		address := strings.TrimSuffix(server.URL, testservice.Database) + name
		return database{dialect: sql.MySQL, name: name, url: address, driver: "mysql", dsn: dsn + name, admin: connect(t, "mysql", dsn+name)}
	}
}

func TestMariaDB(t *testing.T) {
	t.Parallel()
	server := testservice.MariaDB(t)
	fresh := mariaDatabases(t, server)
	anyDatabase.run(t, fresh)
	anyServer.run(t, fresh)
	mariaOnly.run(t, fresh)
	t.Run("SchemaIsADatabase", func(t *testing.T) {
		d, other := fresh(t), fresh(t)
		store := d.open(t, "create=true&schema="+other.name)
		must.Succeed(t, store.Store(t.Context(), element("a")))
		wantFindings(t, store)
		wantRing(t, other.open(t, ""), "a")
	})
	t.Run("Outages", func(t *testing.T) { testOutages(t, server, fresh(t)) })
}

func BenchmarkMariaDB(b *testing.B) { benchmarkBatches(b, mariaDatabases(b, testservice.MariaDB(b))) }

var mariaOnly = databaseTests{
	"DefaultIsolation": func(t *testing.T, d database) {
		for _, setting := range []string{
			"tx_isolation='READ-UNCOMMITTED'", "tx_isolation='READ-COMMITTED'", "tx_isolation='SERIALIZABLE'",
			"autocommit=0", "completion_type=1", "completion_type=2", "sql_mode='ANSI,NO_BACKSLASH_ESCAPES'", "interpolateParams=true",
		} {
			t.Run(setting, func(t *testing.T) {
				wantOneWinnerEachRound(t, d.over(t, connect(t, d.driver, d.dsn+"?"+setting), sql.WithCreate(), sql.WithTable(uniqueName())))
			})
		}
	},
	"UnquotedNames":   testUnquotedNames,
	"SilentFirstHost": testSilentFirstHost,
	"AlteredRowWithNoID": func(t *testing.T, d database) {
		testAlteredRowWithNoID(t, d, "CREATE TRIGGER shout BEFORE INSERT ON data_protection_keys FOR EACH ROW SET NEW.xml = UPPER(NEW.xml)")
	},
	"NoNamedLocks": testNoNamedLocks,
	"ExpiredLogin": func(t *testing.T, d database) {
		d.createSnakeTable(t, "text", "text", "")
		wantLoginRefused(t, d, "ALTER USER %s PASSWORD EXPIRE", "ALTER USER %s ACCOUNT LOCK", "ALTER USER %s REQUIRE SSL")
	},
	"Standby": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "text", "longtext", "")
		d.exec(t, "SET GLOBAL read_only = 1")
		defer d.exec(t, "SET GLOBAL read_only = 0")
		wantFindings(t, store, "warning sql-standby data_protection_keys")
	},
	"NoDirtyRead": func(t *testing.T, d database) {
		d.createSnakeTable(t, "text", "text", "")
		tx, err := d.admin.BeginTx(t.Context(), nil)
		must.Succeed(t, err)
		_, err = tx.Exec("INSERT INTO data_protection_keys (xml) VALUES ('<e>uncommitted</e>')")
		must.Succeed(t, err)
		wantRing(t, d.over(t, connect(t, d.driver, d.dsn+"?tx_isolation='READ-UNCOMMITTED'"), sql.WithSnakeCase()))
		must.Succeed(t, tx.Rollback())
	},
	"Lock": func(t *testing.T, d database) {
		testLock(t, d, []string{
			"CREATE TRIGGER stall AFTER INSERT ON data_protection_keys FOR EACH ROW DO SLEEP(IF(NEW.friendly_name = 'stall', 600, 0))",
		}, "SELECT id FROM information_schema.processlist WHERE state = 'User sleep'", "KILL %s")
	},
	"SessionIsLeftAsFound": func(t *testing.T, d database) {
		testSessionIsLeftAsFound(t, d, `SELECT CONCAT_WS(' ', CONNECTION_ID(), @@sql_mode, @@wait_timeout, @@tx_isolation,
			@@in_transaction, IS_FREE_LOCK(CONCAT('dataprotection:', DATABASE())))`)
	},
	"NoRollbackAndNotStrict": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "text", "varchar(20) CHARACTER SET latin1", "ENGINE = MyISAM")
		wantError(t, store.Store(t.Context(), element(strings.Repeat("x", 20))), core.ErrMisconfigured, "short")
		wantError(t, store.Store(t.Context(), element("鍵")), core.ErrMisconfigured, "Unicode")
		d.wantRows(t, 0)
	},
	"NarrowCharacterSets": func(t *testing.T, d database) {
		for _, set := range []string{"latin1", "utf8mb3"} {
			store := d.createSnakeTable(t, "text", "longtext", "CHARACTER SET "+set)
			must.Succeed(t, store.Store(t.Context(), element("é")))
			wantError(t, store.Store(t.Context(), element("🔑")), core.ErrMisconfigured, "Unicode")
			wantRing(t, store, "é")
			wantFindings(t, store, "warning sql-column-not-unicode xml")
			d.exec(t, "DROP TABLE data_protection_keys")
		}
	},
	"Latin1Connection": func(t *testing.T, d database) {
		store := d.over(t, connect(t, d.driver, d.dsn+"?charset=latin1"), sql.WithCreate(), sql.WithSnakeCase())
		must.Succeed(t, store.Store(t.Context(), element("é🔑")))
		wantRing(t, store, "é🔑")
		if got := queryText(t, d.admin, "SELECT xml FROM data_protection_keys"); got != "<e>é🔑</e>" {
			t.Fatalf("another client reads %q", got)
		}
	},
	"AlteredOnTheWayIn": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "text", "binary(100)", "")
		wantError(t, store.Store(t.Context(), element("a")), core.ErrMisconfigured, "alter")
		d.wantRows(t, 0)
	},
	"MissingDatabaseIsNoEmptyRing": func(t *testing.T, d database) {
		d.url += "_absent"
		wantError(t, readError(t.Context(), d.open(t, "create=true")), core.ErrMisconfigured, "_absent")
	},
	"ClientParameters": func(t *testing.T, d database) {
		must.Succeed(t, d.open(t, "create=true&ssl-mode=disabled&timeout=20s").Store(t.Context(), element("a")))
		for _, query := range []string{"tls=true", "tls=skip-verify", "ssl-mode=REQUIRED", "ssl-mode=VERIFY_IDENTITY"} {
			wantError(t, readError(t.Context(), d.open(t, query)), core.ErrMisconfigured, "TLS")
		}
	},
}
