//go:build !windows

package released_test

import (
	"database/sql"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"
	_ "github.com/go-sql-driver/mysql"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/sql"
)

var layouts = map[string]layout{
	"files": fileStore, "redis": redisStore, "azblob": blobStore, "postgres": postgresStore, "mysql": mysqlStore,
	"sqlite": sqliteStore(""), "sqlite-snake": sqliteStore("?naming=snake"),
}

func fileStore(t *testing.T) store {
	dir := t.TempDir()
	return store{
		url: dir,
		dump: func() (entries []entry) {
			files, err := os.ReadDir(dir)
			must.Succeed(t, err)
			for _, file := range files {
				data, err := os.ReadFile(filepath.Join(dir, file.Name()))
				must.Succeed(t, err)
				entries = append(entries, entry{file.Name(), string(data)})
			}
			return entries
		},
		restore: func(entries []entry) {
			for _, e := range entries {
				must.Succeed(t, os.WriteFile(filepath.Join(dir, e.Name), []byte(e.Value), 0o600))
			}
		},
	}
}

func redisStore(t *testing.T) store {
	server := testservice.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	t.Cleanup(func() { client.Close() })
	return store{
		url: server.URL,
		dump: func() (entries []entry) {
			names, err := client.Keys(t.Context(), "*").Result()
			must.Succeed(t, err)
			for _, name := range names {
				values, err := client.LRange(t.Context(), name, 0, -1).Result()
				must.Succeed(t, err)
				for _, value := range values {
					entries = append(entries, entry{name, value})
				}
			}
			return entries
		},
		restore: func(entries []entry) {
			for _, e := range entries {
				must.Succeed(t, client.RPush(t.Context(), e.Name, e.Value).Err())
			}
		},
	}
}

func blobStore(t *testing.T) store {
	const container, blob = "ring", "keys.xml"
	server := testservice.Azurite(t)
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", server.ConnectionString)
	client, err := azblob.NewClientFromConnectionString(server.ConnectionString, nil)
	must.Succeed(t, err)
	_, err = client.CreateContainer(t.Context(), container, nil)
	must.Succeed(t, err)
	return store{
		url: "azblob://" + container + "/" + blob,
		dump: func() []entry {
			download, err := client.DownloadStream(t.Context(), container, blob, nil)
			must.Succeed(t, err)
			defer download.Body.Close()
			data, err := io.ReadAll(download.Body)
			must.Succeed(t, err)
			return []entry{{blob, string(data)}}
		},
		restore: func(entries []entry) {
			_, err := client.UploadBuffer(t.Context(), container, entries[0].Name, []byte(entries[0].Value), nil)
			must.Succeed(t, err)
		},
	}
}

func postgresStore(t *testing.T) store {
	server := testservice.Postgres(t)
	return sqlStore(t, server.URL, "pgx", server.URL,
		`SELECT table_name, format('CREATE TABLE %I (%s)', table_name, string_agg(concat_ws(' ', quote_ident(column_name), data_type,
				CASE WHEN is_nullable = 'NO' THEN 'NOT NULL' END, 'GENERATED ' || identity_generation || ' AS IDENTITY PRIMARY KEY'), ', ' ORDER BY ordinal_position))
			FROM information_schema.columns WHERE table_schema = 'public' GROUP BY table_name`,
		`SELECT "FriendlyName", format('INSERT INTO "DataProtectionKeys" ("FriendlyName", "Xml") VALUES (%L, %L)', "FriendlyName", "Xml")
			FROM "DataProtectionKeys" ORDER BY "Id"`)
}

func mysqlStore(t *testing.T) store {
	server := testservice.MariaDB(t)
	return sqlStore(t, server.URL, "mysql", fmt.Sprintf("%s:%s@tcp(%s)/%s", testservice.User, testservice.Password, server.Addr, testservice.Database),
		`SHOW CREATE TABLE DataProtectionKeys`,
		`SELECT FriendlyName, CONCAT('INSERT INTO DataProtectionKeys VALUES (', Id, ', ', QUOTE(FriendlyName), ', ', QUOTE(Xml), ')')
			FROM DataProtectionKeys ORDER BY Id`)
}

func sqliteStore(query string) layout {
	return func(t *testing.T) store {
		rows := `SELECT FriendlyName, format('INSERT INTO DataProtectionKeys VALUES (%d, %Q, %Q)', Id, FriendlyName, Xml) FROM DataProtectionKeys`
		if query != "" {
			rows = strings.NewReplacer("DataProtectionKeys", "data_protection_keys", "FriendlyName", "friendly_name").Replace(rows)
		}
		path := filepath.Join(t.TempDir(), "keys.db")
		return sqlStore(t, "sqlite:"+path+query, "sqlite", path, `SELECT name, sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite%'`, rows)
	}
}

// sqlStore takes queries whose rows are a name, and a statement that makes that table or row again.
func sqlStore(t *testing.T, url, driver, dsn string, queries ...string) store {
	db, err := sql.Open(driver, dsn)
	must.Succeed(t, err)
	t.Cleanup(func() { db.Close() })
	create := "?create=true"
	if strings.Contains(url, "?") {
		create = "&create=true"
	}
	return store{
		url: url, create: create,
		dump: func() (entries []entry) {
			for _, query := range queries {
				rows, err := db.QueryContext(t.Context(), query)
				must.Succeed(t, err)
				for rows.Next() {
					var e entry
					must.Succeed(t, rows.Scan(&e.Name, &e.Value))
					entries = append(entries, e)
				}
				must.Succeed(t, rows.Err())
			}
			return entries
		},
		restore: func(entries []entry) {
			for _, e := range entries {
				_, err := db.ExecContext(t.Context(), e.Value)
				must.Succeed(t, err)
			}
		},
	}
}
