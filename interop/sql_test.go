package interop_test

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	sqlstore "github.com/dataprotection/dataprotection/repository/sql"
)

// A sqlDatabase is new and empty, since EF Core creates a table only in such a one.
type sqlDatabase struct {
	url, connectionString string
	db                    *sql.DB
}

type sqlEngine struct {
	fresh      func(t *testing.T, name string) sqlDatabase
	layouts    []string // URL queries
	definition string   // a query that describes the database's tables in one text
}

func sqlConnect(t *testing.T, driver, dsn string) *sql.DB {
	db, err := sql.Open(driver, dsn)
	must.Succeed(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func sqlOnServer(t *testing.T, server *testservice.Server, driver, dsnPrefix string) func(*testing.T, string) sqlDatabase {
	admin := sqlConnect(t, driver, dsnPrefix+testservice.Database)
	return func(t *testing.T, name string) sqlDatabase {
		_, err := admin.ExecContext(t.Context(), "CREATE DATABASE "+name)
		must.Succeed(t, err)
		scheme, _, _ := strings.Cut(server.URL, ":")
		host, port, _ := strings.Cut(server.Addr, ":")
		text := fmt.Sprintf("%s:Server=%s;Port=%s;User Id=%s;Password=%s;Database=%s", scheme, host, port, testservice.User, testservice.Password, name)
		return sqlDatabase{strings.TrimSuffix(server.URL, testservice.Database) + name, text, sqlConnect(t, driver, dsnPrefix+name)}
	}
}

func TestSQLPostgres(t *testing.T) {
	dotnet, server := dpref.Native(t), testservice.Postgres(t)
	sqlBothWays(t, dotnet, sqlEngine{
		fresh:   sqlOnServer(t, server, "pgx", strings.TrimSuffix(server.URL, testservice.Database)),
		layouts: []string{"", "naming=snake", "schema=Auth&table=Key%20Ring"},
		definition: `SELECT string_agg(concat_ws(' ', table_schema, table_name, column_name, data_type, is_nullable,
			identity_generation, constraint_name), ', ' ORDER BY c.ordinal_position)
			FROM information_schema.columns c
			LEFT JOIN information_schema.key_column_usage USING (table_schema, table_name, column_name)
			WHERE table_schema NOT IN ('pg_catalog', 'information_schema')`,
	})
}

func TestSQLMariaDB(t *testing.T) {
	dotnet, server := dpref.Native(t), testservice.MariaDB(t)
	sqlBothWays(t, dotnet, sqlEngine{
		fresh:   sqlOnServer(t, server, "mysql", fmt.Sprintf("%s:%s@tcp(%s)/", testservice.User, testservice.Password, server.Addr)),
		layouts: []string{"", "naming=snake"}, // EF Core refuses a schema here
		definition: `SELECT GROUP_CONCAT(CONCAT_WS(' ', table_name, column_name, column_type, is_nullable,
			character_set_name, column_key, extra) ORDER BY ordinal_position)
			FROM information_schema.columns WHERE table_schema = DATABASE()`,
	})
}

func TestSQLSQLite(t *testing.T) {
	sqlBothWays(t, dpref.Native(t), sqlEngine{
		fresh: func(t *testing.T, name string) sqlDatabase {
			path := filepath.Join(t.TempDir(), name+".db")
			return sqlDatabase{"sqlite:" + path, "sqlite:Data Source=" + path, sqlConnect(t, "sqlite", path)}
		},
		layouts: []string{"", "naming=snake&schema=ignored"},
		definition: `SELECT group_concat(concat_ws(' ', t.name, c.name, c.type, c."notnull", c.pk, t.sql LIKE '%AUTOINCREMENT%'))
			FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.name NOT LIKE 'sqlite%'`,
	})
}

func sqlBothWays(t *testing.T, dotnet dpref.Program, engine sqlEngine) {
	for i, layout := range engine.layouts {
		t.Run(cmp.Or(layout, "default"), func(t *testing.T) {
			definitions := map[string]string{}
			for creator, share := range map[string]func(*testing.T, dpref.Program, string){"dotnet": sqlDotnetStarts, "go": sqlGoStarts} {
				database := engine.fresh(t, fmt.Sprint(creator, i))
				share(t, dotnet.For(t), database.url+"?"+layout)
				sqlByConnectionString(t, database, layout)
				var definition string
				must.Succeed(t, database.db.QueryRowContext(t.Context(), engine.definition).Scan(&definition))
				definitions[creator] = definition
			}
			if definitions["go"] != definitions["dotnet"] {
				t.Errorf("we created\n%s\nand EF Core created\n%s", definitions["go"], definitions["dotnet"])
			}
		})
	}
}

// Go opens the ring with the connection string that .NET's client is given.
func sqlByConnectionString(t *testing.T, database sqlDatabase, layout string) {
	_, byURL := sqlOpen(t, database.url+"?"+layout)
	payload, err := byURL.Protector("p").ProtectString(t.Context(), "hello") // under the key that .NET made, or ours
	must.Succeed(t, err)
	_, provider := sqlOpen(t, database.connectionString+";"+strings.NewReplacer("&", ";", "%20", " ").Replace(layout))
	if text, err := provider.Protector("p").UnprotectString(t.Context(), payload); text != "hello" {
		t.Errorf("by connection string, Go read %q, %v", text, err)
	}
}

const sqlReason = "geleakt: Schlüssel 鍵 🔑"

func sqlArgs(command, url string, more ...string) []string {
	return append([]string{command, "--store", url, "--app", "shop", "--purpose", "p"}, more...)
}

func sqlOpen(t *testing.T, url string) (*sqlstore.Repository, *core.Provider) {
	store, err := sqlstore.Open(t.Context(), url)
	must.Succeed(t, err)
	provider, err := core.Open(t.Context(), store,
		core.WithApplicationName("shop"), core.WithCloser(store), core.WithLogger(slog.New(slog.DiscardHandler)))
	must.Succeed(t, err)
	t.Cleanup(func() { provider.Close() })
	return store, provider
}

func sqlKeyOf(t *testing.T, payload string) core.KeyID {
	sealed, err := core.DecodePayload(payload)
	must.Succeed(t, err)
	id, err := core.PayloadKeyID(sealed)
	must.Succeed(t, err)
	return id
}

// EF Core creates the table and a key. Go revokes that key and makes another.
func sqlDotnetStarts(t *testing.T, dotnet dpref.Program, url string) {
	ctx := t.Context()
	first := strings.TrimSpace(dotnet.MustRun("first", sqlArgs("protect", url+"&create=true")...))
	store, provider := sqlOpen(t, url)
	if text, err := provider.Protector("p").UnprotectString(ctx, first); text != "first" {
		t.Fatalf("Go read %q, %v", text, err)
	}
	if findings := store.Diagnose(ctx); slices.ContainsFunc(findings, func(f core.Finding) bool { return f.Code != "sql-file-readable" }) {
		t.Errorf("EF Core's table has the findings %+v", findings)
	}
	manager, err := core.NewKeyManager(store, core.WithLogger(slog.New(slog.DiscardHandler)))
	must.Succeed(t, err)
	must.Succeed(t, manager.Revoke(ctx, sqlKeyOf(t, first), sqlReason))
	must.Succeed(t, provider.Refresh(ctx))
	second, err := provider.Protector("p").ProtectString(ctx, "second")
	must.Succeed(t, err)

	instance := dotnet.Lines(sqlArgs("unprotect", url, "--no-generate")...)
	defer instance.Kill()
	if text, err := instance.Ask(second); text != "second" {
		t.Errorf(".NET read %q, %v", text, err)
	}
	if text, err := instance.Ask(first); err == nil || !strings.Contains(err.Error(), "revoked") {
		t.Errorf("under the key that Go revoked, .NET read %q, %v", text, err)
	}
}

// Go creates the table and a key. .NET revokes that key and makes another.
func sqlGoStarts(t *testing.T, dotnet dpref.Program, url string) {
	ctx := t.Context()
	store, provider := sqlOpen(t, url+"&create=true")
	first, err := provider.Protector("p").ProtectString(ctx, "first")
	must.Succeed(t, err)
	if text := dotnet.MustRun(first, sqlArgs("unprotect", url, "--no-generate")...); text != "first" {
		t.Fatalf(".NET read %q", text)
	}
	dotnet.MustRun("", "keys", "revoke", "--store", url, "--id", sqlKeyOf(t, first).String(), "--reason", sqlReason)
	second := strings.TrimSpace(dotnet.MustRun("second", sqlArgs("protect", url)...))

	if text, err := provider.Protector("p").UnprotectString(ctx, second); text != "second" {
		t.Errorf("Go read %q, %v", text, err)
	}
	if text, err := provider.Protector("p").UnprotectString(ctx, first); !errors.Is(err, core.ErrKeyRevoked) {
		t.Errorf("under the key that .NET revoked, Go read %q, %v", text, err)
	}
	elements, err := store.Elements(ctx)
	must.Succeed(t, err)
	if len(elements) != 3 || !strings.Contains(string(elements[1].XML), sqlReason) {
		t.Errorf("want a key, a revocation with the reason %q, and a key; got %v", sqlReason, elements)
	}
}
