package interop_test

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/sql"
	_ "github.com/dataprotection/dataprotection/xmlencryption/certificate"
	_ "github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

const (
	migrateDpctl  = "github.com/dataprotection/dataprotection/cmd/dpctl"
	migrateMemory = "memory:"
)

// A migrateKind is a kind of store, and gives the URL of a new, empty one.
type migrateKind struct {
	name string
	// url takes a path, which a Windows program spells differently, and a name.
	url func(path, name string) string
}

// A migrateStore is one store, under the URLs that a native and a Windows program know it by.
type migrateStore struct {
	url, windowsURL string
	core.XMLRepository
}

var migrateStoreCount atomic.Int32

func migrateKinds(t testing.TB) []migrateKind {
	redis, postgres, mariadb := testservice.Redis(t), testservice.Postgres(t), testservice.MariaDB(t)
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", testservice.Azurite(t).ConnectionString)
	return []migrateKind{
		{"files", func(path, _ string) string { return path }},
		{"memory", func(_, _ string) string { return migrateMemory }},
		{"Redis", func(_, name string) string { return redis.URL + "?key=" + name }},
		{"PostgreSQL", func(_, name string) string { return postgres.URL + "?create=true&table=" + name }},
		{"MariaDB", func(_, name string) string { return mariadb.URL + "?create=true&table=" + name }},
		{"SQLite", func(path, _ string) string { return "sqlite:" + path + ".db?create=true" }},
		{"Azurite", func(_, name string) string { return "azblob://rings/" + name + "?create=true" }},
	}
}

func (k migrateKind) fresh(t testing.TB) migrateStore {
	name := fmt.Sprint("ring", migrateStoreCount.Add(1))
	path := filepath.Join(t.TempDir(), name)
	return migrateStore{k.url(path, name), k.url(dpref.WindowsPath(path), name), migrateOpen(t, k.url(path, name))}
}

func migrateOpen(t testing.TB, url string) core.XMLRepository {
	t.Helper()
	store, err := dataprotection.OpenRepository(context.Background(), url)
	must.Succeed(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}
