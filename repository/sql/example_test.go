package sql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5/pgxpool"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection/core"
	sqlstore "github.com/dataprotection/dataprotection/repository/sql"
)

func ExampleOpen() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	store, err := sqlstore.Open(ctx, "sqlite:"+filepath.Join(dir, "keys.db")+"?create=true")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	provider, err := core.Open(ctx, store, core.WithApplicationName("shop"))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	orders := provider.Protector("orders")
	token, err := orders.ProtectString(ctx, "order 42")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(orders.UnprotectString(ctx, token))
	// Output: order 42 <nil>
}

func ExampleNew() {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	store, err := sqlstore.New(db, sqlstore.SQLite, sqlstore.WithSnakeCase())
	if err != nil {
		log.Fatal(err)
	}
	// Without WithCreate, the table is left to the application's migrations.
	_, err = store.Elements(context.Background())
	fmt.Println(store, "is missing:", errors.Is(err, sqlstore.ErrTableMissing))
	// Output: sqlite table "data_protection_keys" is missing: true
}

func ExampleNewFromPool() {
	pool, err := pgxpool.New(context.Background(), "postgres://shop@db.example.com/shop")
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()

	store, err := sqlstore.NewFromPool(pool, sqlstore.WithSchema("auth"))
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	fmt.Println(store)
	// Output: postgres table "auth"."DataProtectionKeys"
}
