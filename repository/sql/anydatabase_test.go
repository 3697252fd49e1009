package sql_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

type databaseTests map[string]func(*testing.T, database)

func (tests databaseTests) run(t *testing.T, fresh newDatabase) {
	for name, test := range tests {
		t.Run(name, func(t *testing.T) { test(t, fresh(t)) })
	}
}

// These hold on all four databases.
var anyDatabase = databaseTests{
	"ConformanceByURL":              func(t *testing.T, d database) { d.conform(t, fullSize, byURL) },
	"ConformanceOverHandle":         func(t *testing.T, d database) { d.conform(t, small, overHandle) },
	"TableUnderAnotherConvention":   testTableUnderAnotherConvention,
	"ColumnsThatNothingFills":       testColumnsThatNothingFills,
	"MissingTable":                  testMissingTable,
	"MissingColumn":                 testMissingColumn,
	"HandWrittenTables":             testHandWrittenTables,
	"TablesCreatedWithFewerColumns": testTablesCreatedWithFewerColumns,
	"ViewThatCannotBeWritten":       testViewThatCannotBeWritten,
	"ColdStart":                     testColdStart,
	"VersionAfterDeletes":           testVersionAfterDeletes,
	"RowsOfOthers":                  testRowsOfOthers,
	"AwkwardNames":                  testAwkwardNames,
	"RefusedElements":               testRefusedElements,
	"LargestElement":                testLargestElement,
}

func testMissingTable(t *testing.T, d database) {
	strict, creating := d.open(t, ""), d.open(t, "create=true")
	empty := wantRing(t, creating)
	wantFindings(t, creating, "warning sql-table-missing DataProtectionKeys")
	must.Succeed(t, creating.StoreIfUnchanged(t.Context(), empty, nil))
	wantError(t, creating.StoreIfUnchanged(t.Context(), "stale", []core.Element{element("a")}), core.ErrConflict)

	// None of that made the table.
	wantError(t, strict.Store(t.Context(), element("a")), sql.ErrTableMissing, "create=true")
	wantError(t, readError(t.Context(), strict), sql.ErrTableMissing)
	wantError(t, readError(t.Context(), strict), core.ErrMisconfigured)
	wantFindings(t, strict, "error sql-table-missing DataProtectionKeys")

	must.Succeed(t, creating.StoreIfUnchanged(t.Context(), empty, []core.Element{element("a")}))
	wantRing(t, strict, "a")
	wantFindings(t, strict)
}

func testMissingColumn(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true").Store(t.Context(), element("a")))
	store := d.open(t, "create=true&xml_column=Body")
	wantError(t, readError(t.Context(), store), core.ErrMisconfigured, "xml_column")
	wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured, "xml_column")
	wantFindings(t, store, "error sql-column-missing DataProtectionKeys")
}

func testColdStart(t *testing.T, d database) {
	query := "create=true&naming=snake"
	if d.dialect != sql.MySQL {
		query += "&schema=fresh"
	}
	stores := make([]*sql.Repository, 50)
	for i := range stores {
		stores[i] = d.open(t, query)
	}
	payloads, protectors := make([]string, len(stores)), make([]*core.Protector, len(stores))
	var group sync.WaitGroup
	for i, store := range stores {
		group.Go(func() {
			provider, err := core.Open(t.Context(), store, core.WithDriverTimeout(waitLimit), core.WithLogger(slog.New(slog.DiscardHandler)))
			if err == nil {
				t.Cleanup(func() { provider.Close() })
				protectors[i] = provider.Protector("test")
				payloads[i], err = protectors[i].ProtectString(t.Context(), "hello")
			}
			if err != nil {
				t.Errorf("instance %d: %v", i, err)
			}
		})
	}
	group.Wait()
	if elements, err := stores[0].Elements(t.Context()); len(elements) != 1 || t.Failed() {
		t.Fatalf("the ring has %d elements (%v), want 1", len(elements), err)
	}
	for i, protector := range protectors {
		if text, err := protector.UnprotectString(t.Context(), payloads[(i+1)%len(payloads)]); text != "hello" {
			t.Errorf("instance %d read %q, %v", i, text, err)
		}
	}
}

// wantOneWinnerEachRound races conditional appends, first for a missing table.
func wantOneWinnerEachRound(t *testing.T, store *sql.Repository) {
	t.Helper()
	var want []string
	for round := range 5 {
		version := wantRing(t, store, want...)
		want = append(want, fmt.Sprint(round))
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				err := store.StoreIfUnchanged(t.Context(), version, []core.Element{element(fmt.Sprint(round))})
				if err != nil && !errors.Is(err, core.ErrConflict) {
					t.Error(err)
				}
			})
		}
		group.Wait()
	}
	wantRing(t, store, want...)
}

func testVersionAfterDeletes(t *testing.T, d database) {
	store := d.open(t, "create=true&naming=snake")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	before := wantRing(t, store, "a")

	// The count, the id, the name and the length are all as they were.
	d.exec(t, "DROP TABLE data_protection_keys")
	must.Succeed(t, store.Store(t.Context(), element("b")))
	wantError(t, store.StoreIfUnchanged(t.Context(), before, []core.Element{element("c")}), core.ErrConflict)

	before = wantRing(t, store, "b")
	d.exec(t, "DELETE FROM data_protection_keys", "INSERT INTO data_protection_keys (xml) VALUES ('<e>d</e>')")
	wantError(t, store.StoreIfUnchanged(t.Context(), before, []core.Element{element("c")}), core.ErrConflict)
	wantRing(t, store, "d")
}

func testRowsOfOthers(t *testing.T, d database) {
	store := d.open(t, "create=true&naming=snake")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	d.exec(t, "INSERT INTO data_protection_keys (friendly_name, xml) VALUES ('null', NULL), ('empty', ''), (NULL, '<cut'), ('blank', ' ')")
	elements, version, err := store.Snapshot(t.Context())
	must.Succeed(t, err)
	var got []string
	for _, e := range elements {
		got = append(got, e.Name+"="+string(e.XML))
	}
	if want := "name=<e>a</e>|row 4=<cut|blank= "; strings.Join(got, "|") != want {
		t.Fatalf("read %q, want %q", got, want)
	}
	must.Succeed(t, store.StoreIfUnchanged(t.Context(), version, []core.Element{element("b")}))
}

func testAwkwardNames(t *testing.T, d database) {
	plain := d.open(t, "create=true&naming=snake")
	must.Succeed(t, plain.Store(t.Context(), element("untouched")))
	for _, name := range []string{
		"a\"b`c]d[e'f", "x; DROP TABLE data_protection_keys; --", `back\slash\`, "?$1@p1%s", "{xml}{table}", "a.b", "select", "Schlüssel",
	} {
		query := url.Values{
			"create": {"true"}, "table": {name}, "id_column": {"i" + name}, "name_column": {"n" + name}, "xml_column": {name},
		}
		if d.dialect != sql.MySQL {
			query.Set("schema", name)
		}
		store := d.open(t, query.Encode())
		must.Succeed(t, store.StoreIfUnchanged(t.Context(), wantRing(t, store), []core.Element{element("a")}))
		wantRing(t, store, "a")
		wantFindings(t, store)
	}
	wantRing(t, plain, "untouched")
}

func testRefusedElements(t *testing.T, d database) {
	store := d.open(t, "create=true")
	for _, xml := range []string{"", "text", "<a>", "<a/><b/>", "<a>" + strings.Repeat("x", xmldoc.MaxElementSize) + "</a>"} {
		batch := []core.Element{element("good"), {Name: "bad", XML: []byte(xml)}}
		wantError(t, store.StoreIfUnchanged(t.Context(), wantRing(t, store), batch), core.ErrDamaged, `"bad"`)
	}
	must.Succeed(t, store.Store(t.Context(), core.Element{XML: []byte("\uFEFF<?xml version=\"1.0\"?>\r\n<e>a</e>\r\n")}))
	wantRing(t, store, "a")
}

func testLargestElement(t *testing.T, d database) {
	store := d.open(t, "create=true")
	text := strings.Repeat("x", xmldoc.MaxElementSize-len("<e></e>"))
	must.Succeed(t, store.Store(t.Context(), element(text)))
	wantRing(t, store, text)
}

// benchmarkBatches shows how the time of one conditional append grows with its size.
func benchmarkBatches(b *testing.B, fresh newDatabase) {
	d := fresh(b)
	for _, size := range []int{100, 1000} {
		batch := make([]core.Element, size)
		for i := range batch {
			batch[i] = element(strings.Repeat("k", 1000))
		}
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				store := d.open(b, "create=true&table="+uniqueName())
				must.Succeed(b, store.Store(context.Background(), element("first")))
				version := wantRing(b, store, "first")
				b.StartTimer()
				must.Succeed(b, store.StoreIfUnchanged(context.Background(), version, batch))
			}
		})
	}
}
