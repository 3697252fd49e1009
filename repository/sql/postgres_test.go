package sql_test

import (
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func postgresDatabases(t testing.TB, server *testservice.Server, settings string) newDatabase {
	root := database{admin: connect(t, "pgx", server.URL)}
	return func(t testing.TB) database {
		name := uniqueName()
		root.exec(t, "CREATE DATABASE "+name+settings)
		address := strings.TrimSuffix(server.URL, testservice.Database) + name
		return database{dialect: sql.PostgreSQL, name: name, url: address, driver: "pgx", dsn: address, admin: connect(t, "pgx", address)}
	}
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	server := testservice.Postgres(t)
	fresh := postgresDatabases(t, server, "")
	// First, because recovery from a crash syncs the files of every database.
	t.Run("Outages", func(t *testing.T) { testOutages(t, server, fresh(t)) })
	anyDatabase.run(t, fresh)
	anyServer.run(t, fresh)
	postgresOnly.run(t, fresh)
	t.Run("Latin1", func(t *testing.T) {
		testPostgresLatin1(t, postgresDatabases(t, server, " ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")(t))
	})
}

func BenchmarkPostgres(b *testing.B) {
	benchmarkBatches(b, postgresDatabases(b, testservice.Postgres(b), ""))
}

var postgresOnly = databaseTests{
	"ConformanceOverPool":      func(t *testing.T, d database) { d.conform(t, small, overPool) },
	"UnquotedNames":            testUnquotedNames,
	"TableInAnotherSchema":     testTableInAnotherSchema,
	"UnreadableCatalogue":      testUnreadableCatalogue,
	"CreatingWithoutCatalogue": testCreatingWithoutCatalogue,
	"SilentFirstHost":          testSilentFirstHost,
	"AlteredRowWithNoID": func(t *testing.T, d database) {
		testAlteredRowWithNoID(t, d, "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.xml = upper(NEW.xml); RETURN NEW; END'",
			"CREATE TRIGGER shout BEFORE INSERT ON data_protection_keys FOR EACH ROW EXECUTE FUNCTION shout()")
	},
	"RowSecurity": testRowSecurity,
	"ExpiredLogin": func(t *testing.T, d database) {
		d.createSnakeTable(t, "text", "text", "")
		wantLoginRefused(t, d, "ALTER USER %s VALID UNTIL '2001-01-01'", "ALTER USER %s NOLOGIN")
	},
	"DefaultIsolation": func(t *testing.T, d database) {
		for _, level := range []string{"repeatable read", "serializable"} {
			d.exec(t, "ALTER DATABASE "+d.name+" SET default_transaction_isolation = '"+level+"'")
			wantOneWinnerEachRound(t, d.over(t, connect(t, d.driver, d.dsn), sql.WithCreate(), sql.WithTable(level)))
		}
	},
	"Lock": func(t *testing.T, d database) {
		testLock(t, d, []string{
			"CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); RETURN NEW; END'",
			"CREATE TRIGGER stall AFTER INSERT ON data_protection_keys FOR EACH ROW WHEN (NEW.friendly_name = 'stall') EXECUTE FUNCTION stall()",
		}, "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'", "SELECT pg_terminate_backend(%s)")
	},
	"SessionIsLeftAsFound": func(t *testing.T, d database) {
		testSessionIsLeftAsFound(t, d, `SELECT concat_ws(' ', pg_backend_pid(), current_setting('lock_timeout'),
			current_setting('idle_in_transaction_session_timeout'),
			(SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()))`)
	},
	"WhatTheWriterSees": testPostgresWriterSettings,
	"ExistingSchemaNeedsNoRightToCreateOne": func(t *testing.T, d database) {
		user := uniqueName()
		d.exec(t, "CREATE USER "+user+" PASSWORD 'Owner-1'", "CREATE SCHEMA app AUTHORIZATION "+user)
		must.Succeed(t, d.as(t, user, "Owner-1").open(t, "create=true&schema=app").Store(t.Context(), element("a")))
		wantRing(t, d.open(t, "search_path=app"), "a")
	},
	"AlteredOnTheWayIn": func(t *testing.T, d database) {
		store := d.createSnakeTable(t, "text", "bytea", "")
		wantError(t, store.Store(t.Context(), element("a")), core.ErrMisconfigured, "alter")
		d.wantRows(t, 0)
	},
	"ReadOnly": func(t *testing.T, d database) {
		must.Succeed(t, d.open(t, "create=true").Store(t.Context(), element("a")))
		store := d.open(t, "options=-c%20default_transaction_read_only%3Don")
		wantRing(t, store, "a")
		wantError(t, store.Store(t.Context(), element("b")), core.ErrDenied)
		wantFindings(t, store, "warning sql-standby DataProtectionKeys")
	},
	"MissingDatabaseIsNoEmptyRing": func(t *testing.T, d database) {
		d.url += "_absent"
		wantError(t, readError(t.Context(), d.open(t, "create=true")), core.ErrMisconfigured, "_absent")
	},
	"ClientParameters": func(t *testing.T, d database) {
		must.Succeed(t, d.open(t, "create=true&sslmode=disable&connect_timeout=20").Store(t.Context(), element("a")))
		wantError(t, readError(t.Context(), d.open(t, "sslmode=require")), core.ErrMisconfigured, "TLS")
		several := d
		several.url = strings.Replace(d.url, "/"+d.name, ","+d.url[strings.LastIndex(d.url, "@")+1:], 1)
		wantRing(t, several.open(t, "target_session_attrs=read-write"), "a")
	},
}

// A column's default records the session's state in the middle of a write by URL.
func testPostgresWriterSettings(t *testing.T, d database) {
	d.exec(t, "ALTER DATABASE "+d.name+" SET synchronous_commit = off",
		`CREATE FUNCTION state() RETURNS text LANGUAGE sql AS $$ SELECT concat_ws('|',
			current_setting('application_name'), current_setting('synchronous_commit'),
			current_setting('idle_in_transaction_session_timeout'), (SELECT count(*) FROM pg_prepared_statements)) $$`,
		"CREATE TABLE data_protection_keys (id serial, friendly_name text, xml text, state text DEFAULT state())")
	must.Succeed(t, d.open(t, "naming=snake&application_name=a+b%20c").Store(t.Context(), element("a")))
	if got, want := queryText(t, d.admin, "SELECT state FROM data_protection_keys"), "a+b c|on|30s|0"; got != want {
		t.Fatalf("the session was %q, want %q", got, want)
	}
}

func testPostgresLatin1(t *testing.T, d database) {
	store := d.open(t, "create=true&naming=snake")
	must.Succeed(t, store.Store(t.Context(), element("é")))
	if got := queryText(t, d.admin, "SELECT length(xml) FROM data_protection_keys"); got != "8" {
		t.Fatalf("the server holds %s characters, want 8", got)
	}
	wantError(t, store.Store(t.Context(), element("鍵")), core.ErrMisconfigured, "Unicode")
	wantRing(t, store, "é")
	wantFindings(t, store, "warning sql-column-not-unicode xml")
}
