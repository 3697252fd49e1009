package sql_test

import (
	"path/filepath"
	"testing"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func TestSpellingsOfOneStore(t *testing.T) {
	t.Chdir(t.TempDir())
	// Each line is one store, and no two lines are the same one. Opening connects to nothing.
	stores := [][]string{
		{"postgres://app@db.invalid/app", "postgresql://app:secret@DB.invalid.:5432", "postgres:Host=db.invalid;Username=app",
			"postgres://other@b.invalid,db.invalid/app?schema=public&table=DataProtectionKeys", "postgres:///?host=db.invalid&dbname=app"},
		{"postgres://app@db.invalid:5433/app", "postgres:Host=db.invalid;Port=5433;Database=app"},
		{"postgres://app@db.invalid/shop"},
		{"postgres://app@db.invalid/app?schema=auth", "postgres:Host=db.invalid;Database=app;Search Path=Auth,public",
			"postgres://db.invalid/app?options=-c%20search_path%3Dauth%20-c%20x%3Dy"},
		{"postgres://app@db.invalid/app?schema=Auth", `postgres:Host=db.invalid;Database=app;Search Path='"Auth"'`},
		{"postgres://app@db.invalid/app?naming=snake", "postgres://db.invalid/app?table=data_protection_keys"},
		{"postgres://app@db.invalid/app?table=dataprotectionkeys"},
		{"mysql://db.invalid/app", "mysql:Server=a.invalid,DB.invalid;Port=3306;Database=app", "mysql:Server=db.invalid;schema=app",
			"mysql://db.invalid/shop?schema=app"},
		{"mysql://db.invalid/shop"},
		{"mysql://localhost/app", "mysql:Server=::1;Database=app"},
		{"mysql:///app?socket=/run/m.sock", "mysql:Server=/run/m.sock;Database=app"},
		{"sqlserver://db.invalid?database=app", "sqlserver:Server=tcp:db.invalid,1433;Database=APP;UID=a;schema=DBO;table=dataprotectionkeys",
			"sqlserver:Server=a.invalid;Failover Partner=db.invalid;Database=app;UID=a"},
		{"sqlserver://db.invalid/Express?database=app", `sqlserver:Server=db.invalid\EXPRESS;Database=app;UID=a`},
		{"sqlserver://db.invalid?database=master", "sqlserver:Server=db.invalid;UID=a"},
		{"sqlite:keys.db", "sqlite:Data Source=./keys.db;schema=ignored", "sqlite:keys.db?table=dataprotectionkeys"},
		{"sqlite:keys.db?naming=snake"},
		{"sqlite:other.db"},
	}
	locations, lines := map[string]contract.Location{}, map[string]int{}
	for line, spellings := range stores {
		for _, text := range spellings {
			locations[text], lines[text] = contract.FactsOf(openStore(t, text)).Location, line
		}
	}
	for a := range locations {
		for b := range locations {
			if got := locations[a].Is(locations[b]); got != (lines[a] == lines[b]) {
				t.Errorf("%s is %s: %v", a, b, got)
			}
		}
	}
	if path := locations["sqlite:keys.db"].Path; !filepath.IsAbs(path) || filepath.Base(path) != "keys.db" {
		t.Errorf("the path is %q", path)
	}
}

func TestStoresOnOneHandle(t *testing.T) {
	d := sqliteDatabase(t)
	at := func(store *sql.Repository) contract.Location { return contract.FactsOf(store).Location }
	first := at(d.over(t, d.admin))
	if !first.Is(at(d.over(t, d.admin, sql.WithCreate()))) {
		t.Error("one table on one handle is taken for two stores")
	}
	if first.Is(at(d.over(t, d.admin, sql.WithSnakeCase()))) || first.Is(at(d.over(t, sqliteDatabase(t).admin))) {
		t.Error("two stores are taken for one")
	}
}
