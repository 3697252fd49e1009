package main

import (
	"context"
	"io"
	"testing"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

// Each row spells one store, and no two rows the same. Opening connects to nothing.
func TestSpellingsOfOneServer(t *testing.T) {
	stores := [][]string{
		{"redis://localhost", "redis://:secret@127.0.0.1:6379/0?key=DataProtection-Keys", "redis:LOCALHOST,password=a", "redis:localhost:1,localhost:6379"},
		{"redis://localhost/1", "redis:localhost,defaultDatabase=1"},
		{"redis://localhost?key=other", "redis:localhost,key=other"},
		{"rediss://localhost:6380", "redis:localhost,ssl=true"},
		{"redis://localhost?master=a", "redis:localhost:26379,serviceName=a"},
		{"redis:password=a,localhost:2"},
		{"redis:password=a,localhost:3"},
		{
			"postgres://a@localhost/shop", "postgresql://b:c@localhost:5432/shop?create=true&schema=public&sslmode=disable",
			"postgres:///shop?host=localhost", "postgres:Server=localhost;Database=shop;Username=a;table=DataProtectionKeys",
		},
		{"postgres://localhost/shop?naming=snake", "postgres://localhost/shop?table=data_protection_keys"},
		{"postgres://localhost/shop?search_path=a", "postgres:Host=localhost;Database=shop;Search Path=a", "postgres://localhost/shop?options=-c%20search_path%3Da"},
		{"postgres://localhost/shop?search_path=b"},
		{"postgres://localhost/shop?port=1", "postgres:Host=localhost;Port=1;Database=shop"},
		{"postgres://localhost/other", "postgres:Host=localhost;Username=other", "postgres://other@localhost"},
		{"mysql://a@localhost/shop", "mysql:Host=127.0.0.1;Port=3306;Database=shop;Uid=b"},
		{"mysql://a@localhost/shop?table=other"},
		{"sqlserver://a:b@localhost?database=shop", "sqlserver:Server=tcp:localhost,1433;Database=Shop;User ID=a;Password=b"},
		{"sqlserver://a:b@localhost/EXPRESS?database=shop", `sqlserver:Server=.\express;Database=shop;User ID=a;Password=b`},
	}
	rows, places := map[string]int{}, map[string]contract.Location{}
	for row, urls := range stores {
		for _, url := range urls {
			store, err := dataprotection.OpenRepository(t.Context(), url)
			if err != nil {
				t.Fatalf("%s: %v", url, err)
			}
			defer store.Close()
			rows[url], places[url] = row, contract.FactsOf(store).Location
		}
	}
	for a := range rows {
		for b := range rows {
			if got := places[a].Is(places[b]); got != (rows[a] == rows[b]) {
				t.Errorf("%s and %s are one store: got %v", a, b, got)
			}
		}
	}
}

func TestAStoreThatKeepsNothingIsNotVerified(t *testing.T) {
	store, forgetful := t.TempDir(), faultystore.New()
	mustRun(t, "", "keys", "create", "--store", store)
	forgetful.OnWrite(func(context.Context, []core.Element, func([]core.Element) error) error { return nil })
	a := &app{stdout: io.Discard, console: console.New(io.Discard)}
	if err := a.runMigration(t.Context(), &migrateFlags{}, filesystem.New(store), forgetful, migrate.Options{}); outcomeOf(err) != unverified {
		t.Errorf("got %v", err)
	}
}
