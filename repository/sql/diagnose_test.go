package sql_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

var suggestedParams = regexp.MustCompile(`reach it with (\S+)`)

// wantSentToTheRing checks that a query which misses the ring starts no other,
// and follows the advice, which must lead to the ring with the one element "a".
func wantSentToTheRing(t *testing.T, d database, existing string, queries ...string) {
	t.Helper()
	for _, query := range queries {
		store := d.open(t, query)
		findings := store.Diagnose(t.Context())
		if len(findings) != 1 || findings[0].Severity != core.SeverityError || !strings.Contains(findings[0].Message, existing) {
			t.Fatalf("the findings are %+v", findings)
		}
		advice := suggestedParams.FindStringSubmatch(findings[0].Remedy)[1]
		for _, err := range []error{store.Store(t.Context(), element("b")), readError(t.Context(), store)} {
			wantError(t, err, sql.ErrTableMissing, existing, advice)
			wantHidden(t, err, "create=true")
		}
		wantRing(t, d.open(t, advice), "a")
	}
}

// wantCreatedBeside checks that a query which asks for a second ring gets it, and is told of the first.
func wantCreatedBeside(t *testing.T, d database, existing, query string) {
	t.Helper()
	store := d.open(t, "create=true&"+query)
	findings := store.Diagnose(t.Context())
	if len(findings) != 1 || findings[0].Severity != core.SeverityWarning || !strings.Contains(findings[0].Message, existing) {
		t.Fatalf("the findings are %+v", findings)
	}
	ctx, log := logged(t)
	must.Succeed(t, store.StoreIfUnchanged(ctx, wantRing(t, store), []core.Element{element("second")}))
	wantRing(t, store, "second")
	if !strings.Contains(log.String(), "level=WARN") || !strings.Contains(log.String(), existing) {
		t.Errorf("the log is %q", log)
	}
}

func testTableUnderAnotherConvention(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true&naming=snake").Store(t.Context(), element("a")))
	wantSentToTheRing(t, d, "data_protection_keys", "")
	wantCreatedBeside(t, d, "data_protection_keys", "")
}

func testUnquotedNames(t *testing.T, d database) {
	d.exec(t, "CREATE TABLE dataprotectionkeys (id serial PRIMARY KEY, friendlyname text, xml text)",
		"INSERT INTO dataprotectionkeys (xml) VALUES ('<e>a</e>')")
	wantSentToTheRing(t, d, "dataprotectionkeys", "", "create=true", "naming=snake", "table=DataProtectionKeys&create=true")

	d.exec(t, "CREATE TABLE secrets (unrelated int)")
	wantCreatedBeside(t, d, "secrets", "table=Secrets")
}

func testTableInAnotherSchema(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true&schema=auth").Store(t.Context(), element("a")))
	wantSentToTheRing(t, d, `"auth"."DataProtectionKeys"`, "", "schema=Auth", "schema=Auth&create=true")
	wantCreatedBeside(t, d, "auth", "")

	d.exec(t, "CREATE SCHEMA tenant")
	store := d.open(t, "create=true&search_path=tenant")
	must.Succeed(t, store.Store(t.Context(), element("tenant")))
	wantRing(t, store, "tenant")
}

func testCreatingWithoutCatalogue(t *testing.T, d database) {
	user := d.newUser(t)
	d.exec(t, "GRANT CREATE ON SCHEMA public TO "+user, "REVOKE SELECT ON pg_catalog.pg_class FROM PUBLIC")
	account := d.as(t, user, awkwardPassword)
	wantError(t, readError(t.Context(), account.open(t, "")), sql.ErrTableMissing)

	store := account.open(t, "create=true")
	ctx, log := logged(t)
	must.Succeed(t, store.StoreIfUnchanged(ctx, wantRing(t, store), []core.Element{element("a")}))
	wantRing(t, store, "a")
	if !strings.Contains(log.String(), "pg_class") {
		t.Errorf("the log is %q", log)
	}
}

func testColumnsThatNothingFills(t *testing.T, d database) {
	text := d.textType()
	d.createSnakeTable(t, text, text+" NOT NULL, a int, b int NOT NULL DEFAULT 1, tenant int NOT NULL", "")
	store := d.over(t, d.admin, sql.WithSnakeCase())
	wantFindings(t, store, "error sql-column-required tenant")
	wantError(t, store.Store(t.Context(), element("a")), core.ErrMisconfigured)

	for _, id := range []string{"int", "int NOT NULL", "int NOT NULL PRIMARY KEY"} {
		d.exec(t, "DROP TABLE data_protection_keys", fmt.Sprintf("CREATE TABLE data_protection_keys (id %s, friendly_name %s, xml %[2]s)", id, text))
		wantFindings(t, store, "error sql-id-not-generated id")
	}
	wantError(t, store.Store(t.Context(), element("a")), core.ErrMisconfigured)

	if d.dialect == sql.PostgreSQL {
		d.exec(t, "CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.id = 1; RETURN NEW; END'",
			"CREATE TRIGGER fill BEFORE INSERT ON data_protection_keys FOR EACH ROW EXECUTE FUNCTION fill()")
		wantFindings(t, store, "unknown sql-id-not-generated id")
	}
}

func testUnreadableCatalogue(t *testing.T, d database) {
	d.createSnakeTable(t, "text", "varchar(100)", "")
	d.exec(t, "ALTER SCHEMA information_schema RENAME TO elsewhere", "ALTER TABLE data_protection_keys ENABLE ROW LEVEL SECURITY")
	wantFindings(t, d.open(t, "naming=snake"), "warning sql-row-security data_protection_keys", "unknown sql-table-unknown data_protection_keys")
}

func testRowSecurity(t *testing.T, d database) {
	owner := d.createSnakeTable(t, "text", "text", "")
	must.Succeed(t, owner.Store(t.Context(), element("a")))
	d.exec(t, "ALTER TABLE data_protection_keys ENABLE ROW LEVEL SECURITY")
	bound := d.newLogin(t, "SELECT").open(t, "naming=snake")
	wantRing(t, bound)
	for store, whom := range map[*sql.Repository]string{bound: "from this account", owner: "from other accounts"} {
		wantFindings(t, store, "warning sql-row-security data_protection_keys")
		if message := store.Diagnose(t.Context())[0].Message; !strings.Contains(message, whom) {
			t.Errorf("%q does not say %q", message, whom)
		}
	}
}
