package sql_test

import (
	"context"
	dbsql "database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/microsoft/go-mssqldb"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

const waitLimit = 2 * time.Minute

// A database is new and empty.
type database struct {
	dialect     sql.Dialect
	name        string
	url         string
	driver, dsn string
	admin       *dbsql.DB
}

type newDatabase func(t testing.TB) database

var nameCount atomic.Int64

func uniqueName() string { return fmt.Sprintf("t%d", nameCount.Add(1)) }

func connect(t testing.TB, driver, dsn string) *dbsql.DB {
	t.Helper()
	db, err := dbsql.Open(driver, dsn)
	must.Succeed(t, err)
	db.SetMaxIdleConns(40) // signing in again is what takes the time
	t.Cleanup(func() { db.Close() })
	return db
}

func (d database) urlWith(query string) string {
	if strings.Contains(d.url, "?") {
		return d.url + "&" + query
	}
	return d.url + "?" + query
}

func (d database) open(t testing.TB, query string) *sql.Repository {
	t.Helper()
	store, err := sql.Open(t.Context(), d.urlWith(query))
	must.Succeed(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

// over returns a store on a handle of the application's.
func (d database) over(t testing.TB, db *dbsql.DB, options ...sql.Option) *sql.Repository {
	t.Helper()
	store, err := sql.New(db, d.dialect, options...)
	must.Succeed(t, err)
	return store
}

// as returns the database with another login in its URL.
func (d database) as(t testing.TB, user, password string) database {
	t.Helper()
	address, err := url.Parse(d.url)
	must.Succeed(t, err)
	address.User = url.UserPassword(user, password)
	d.url = address.String()
	return d
}

func (d database) exec(t testing.TB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := d.admin.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

func queryText(t testing.TB, db *dbsql.DB, query string) string {
	t.Helper()
	var text string
	if err := db.QueryRowContext(t.Context(), query).Scan(&text); err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return text
}

// createSnakeTable makes data_protection_keys with the given types for its two text columns.
func (d database) createSnakeTable(t testing.TB, nameType, xmlType, suffix string) *sql.Repository {
	t.Helper()
	id := map[sql.Dialect]string{
		sql.PostgreSQL: "serial", sql.MySQL: "int AUTO_INCREMENT", sql.SQLite: "INTEGER", sql.SQLServer: "int IDENTITY",
	}[d.dialect]
	d.exec(t, fmt.Sprintf("CREATE TABLE data_protection_keys (id %s PRIMARY KEY, friendly_name %s, xml %s) %s", id, nameType, xmlType, suffix))
	return d.open(t, "naming=snake")
}

func (d database) wantRows(t testing.TB, want int) {
	t.Helper()
	if got := queryText(t, d.admin, "SELECT count(*) FROM data_protection_keys"); got != fmt.Sprint(want) {
		t.Fatalf("the table has %s rows, want %d", got, want)
	}
}

func element(text string) core.Element {
	return core.Element{Name: "name", XML: []byte("<e>" + text + "</e>")}
}

func wantError(t testing.TB, err, kind error, mentions ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got the error %v, want %v", err, kind)
	}
	for _, text := range mentions {
		if !strings.Contains(err.Error(), text) {
			t.Fatalf("the error %q does not mention %q", err, text)
		}
	}
}

func wantHidden(t testing.TB, value any, secret string) {
	t.Helper()
	var text strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%t"} {
		fmt.Fprintf(&text, verb, value)
	}
	slog.New(slog.NewJSONHandler(&text, nil)).Info("", "value", value)
	if strings.Contains(text.String(), secret) {
		t.Fatalf("%s shows %q", &text, secret)
	}
}

// wantRing checks that the store holds element(text) for each text, in order, and returns its version.
func wantRing(t testing.TB, store *sql.Repository, texts ...string) core.Version {
	t.Helper()
	elements, version, err := store.Snapshot(t.Context())
	must.Succeed(t, err)
	var got []string
	for _, e := range elements {
		got = append(got, strings.TrimSuffix(strings.TrimPrefix(string(e.XML), "<e>"), "</e>"))
	}
	if !slices.Equal(got, texts) {
		t.Fatalf("the ring holds %.80q, want %.80q", got, texts)
	}
	return version
}

// wantFindings takes each finding as "severity code subject".
func wantFindings(t testing.TB, store *sql.Repository, want ...string) {
	t.Helper()
	var got []string
	for _, finding := range store.Diagnose(t.Context()) {
		got = append(got, fmt.Sprint(finding.Severity, " ", finding.Code, " ", finding.Subject))
		if finding.Message == "" || finding.Remedy == "" {
			t.Errorf("%+v lacks a message or a remedy", finding)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the findings are %q, want %q", got, want)
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(waitLimit); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// wantDeadline checks that a call which cannot finish gives way to its context.
func wantDeadline(t testing.TB, call func(context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	result := make(chan error, 1)
	go func() { result <- call(ctx) }()
	select {
	case err := <-result:
		wantError(t, err, context.DeadlineExceeded)
	case <-time.After(waitLimit):
		t.Fatal("the call outlived its context")
	}
}

func readError(ctx context.Context, store *sql.Repository) error {
	_, err := store.Elements(ctx)
	return err
}
