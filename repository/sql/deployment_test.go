package sql_test

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/sql"
)

const signIn = ";Uid=" + testservice.User + ";Pwd=" + testservice.Password + ";Database=" + testservice.Database + ";"

func openStore(t testing.TB, text string) *sql.Repository {
	t.Helper()
	store, err := sql.Open(t.Context(), text)
	must.Succeed(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

// An outcome is what reading a store gives. Without a kind of error, that is the one element "a".
type outcome struct {
	kind    error
	mention string
}

func wantOutcomes(t *testing.T, outcomes map[string]outcome) {
	t.Helper()
	for text, want := range outcomes {
		t.Run(want.mention, func(t *testing.T) {
			t.Log(text)
			store := openStore(t, text)
			if want.kind == nil {
				wantRing(t, store, "a")
				return
			}
			err := readError(t.Context(), store)
			wantError(t, err, want.kind, want.mention)
			wantHidden(t, err, testservice.Password)
		})
	}
}

// asWindowsSavesIt copies a text file to one in UTF-16.
func asWindowsSavesIt(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must.Succeed(t, err)
	var saved []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + strings.ReplaceAll(string(text), "\n", "\r\n"))) {
		saved = append(saved, byte(unit), byte(unit>>8))
	}
	return testcert.WriteFile(t, "ca.pem", saved)
}

func TestPostgresDeployed(t *testing.T) {
	t.Parallel()
	server := testservice.PostgresDeployed(t)
	at := func(hosts string) string { return "postgres:Host=" + hosts + signIn }
	d := database{dialect: sql.PostgreSQL, url: server.URL, admin: connect(t, "pgx", server.URL)}
	must.Succeed(t, openStore(t, at(server.Addr)+"table=ring;create=true").Store(t.Context(), element("a")))

	t.Run("TLS", func(t *testing.T) {
		ring, trusted := at(server.Addr)+"table=ring;", "Root Certificate="+server.Authority+";"
		otherName := strings.Replace(ring, "127.0.0.1", "localhost", 1)
		stranger := "Root Certificate=" + testcert.WriteFile(t, "other.pem", testcert.New(t).CertificatePEM())
		certified := ring + trusted + "Database=certified;Password=;"
		withCertificate := certified + "SSL Certificate=" + server.Client + ";SSL Key=" + server.ClientKey
		must.Succeed(t, openStore(t, withCertificate+";create=true").Store(t.Context(), element("a")))
		wantOutcomes(t, map[string]outcome{
			ring + "SSL Mode=Require;Channel Binding=Require;Require Auth=ScramSHA256":                                                        {},
			ring + trusted + "SSL Mode=VerifyFull":                                                                                            {},
			ring + "Root Certificate=" + asWindowsSavesIt(t, server.Authority):                                                                {},
			otherName + trusted + "SSL Mode=VerifyFull;Host=" + strings.Replace(server.Addr, "127.0.0.1", "localhost", 1) + "," + server.Addr: {},
			otherName + trusted + "SSL Mode=VerifyCA":                                                                                         {},
			otherName + trusted + "SSL Mode=VerifyFull":                                                                                       {core.ErrMisconfigured, "localhost"},
			ring + "SSL Mode=VerifyFull":                                                                                                      {core.ErrMisconfigured, "Root Certificate"},
			ring + "SSL Mode=VerifyCA":                                                                                                        {core.ErrMisconfigured, "unknown authority"},
			ring + stranger:                                                                                                                   {core.ErrMisconfigured, "unknown authority"},
			ring + "SSL Mode=Disable;Channel Binding=Require":                                                                                 {core.ErrMisconfigured, "channel binding"},
			ring + "Require Auth=MD5":                                                                                                         {core.ErrMisconfigured, "requirement"},
			certified:                                                                                                                         {core.ErrDenied, "certificate"},
			server.URL + "?table=ring&sslmode=verify-ca":                                                                                      {core.ErrMisconfigured, "sslrootcert"},
		})
	})

	t.Run("Standby", func(t *testing.T) {
		standby := openStore(t, at(server.Standby)+"table=ring")
		eventually(t, "the standby has the ring", func() bool {
			elements, _ := standby.Elements(t.Context())
			return len(elements) == 1
		})
		wantError(t, standby.Store(t.Context(), element("b")), core.ErrDenied)
		for hosts, findings := range map[string][]string{
			server.Standby + "," + server.Addr: nil, server.Standby: {"warning sql-standby ring"},
		} {
			wantFindings(t, openStore(t, at(hosts)+"table=ring;Target Session Attributes=prefer-primary"), findings...)
		}
		for hosts, findings := range map[string][]string{server.Addr + "," + server.Standby: {"warning sql-standby ring"}, server.Addr: nil} {
			wantFindings(t, openStore(t, strings.Replace(server.URL, server.Addr, hosts, 1)+"?table=ring&target_session_attrs=prefer-standby"), findings...)
		}
	})

	t.Run("PgBouncerErrors", func(t *testing.T) {
		ring, gone := at(server.TransactionPool)+"table=ring;", conformance.NewProxy(t, server.TransactionPool)
		gone.Break()
		wantOutcomes(t, map[string]outcome{
			ring:                        {},
			ring + "Password=wrong":     {core.ErrDenied, "08P01"},
			ring + "Username=nobody":    {core.ErrDenied, "08P01"},
			ring + "Database=absent":    {core.ErrMisconfigured, "absent"},
			ring + "Search Path=public": {core.ErrMisconfigured, "search_path"},
			ring + "SSL Mode=Require":   {core.ErrMisconfigured, "TLS"},
			at(gone.Addr):               {core.ErrUnavailable, "connect"},

			// One host has no TLS, and the other may come back.
			at(server.TransactionPool+","+gone.Addr) + "SSL Mode=Require": {core.ErrUnavailable, "TLS"},
		})
	})

	t.Run("TransactionPooling", func(t *testing.T) {
		conformance.TestRepository(t, func(t *testing.T) conformance.Store {
			text := at(server.TransactionPool) + "create=true;table=" + uniqueName()
			store := small
			store.Reliable, store.Open = true, func() (core.XMLRepository, error) { return sql.Open(t.Context(), text) }
			return store
		})
	})

	t.Run("StatementPooling", func(t *testing.T) {
		store := openStore(t, at(server.StatementPool)+"naming=snake;create=true")
		wantWritesWithoutLock(t, d, store, "ALTER TABLE data_protection_keys ALTER xml TYPE varchar(20)")
		d.exec(t, "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.xml = upper(NEW.xml); RETURN NEW; END'",
			"CREATE TRIGGER shout BEFORE INSERT ON data_protection_keys FOR EACH ROW EXECUTE FUNCTION shout()")
		wantError(t, store.Store(t.Context(), element("d")), core.ErrMisconfigured, "alter")
		d.wantRows(t, 3)

		bare := openStore(t, at(server.StatementPool)+"table=bare;id_column=;name_column=;create=true")
		must.Succeed(t, bare.Store(t.Context(), element("a")))
		wantRing(t, bare, "a")
	})
}

func TestMariaDBWithTLS(t *testing.T) {
	t.Parallel()
	server, files := testservice.MariaDBWithTLS(t)
	host, port, err := net.SplitHostPort(server.Addr)
	must.Succeed(t, err)
	d := mariaDatabases(t, server)(t)
	d.exec(t, "CREATE USER certified REQUIRE X509", "GRANT SELECT ON *.* TO certified")
	ring := fmt.Sprintf("mysql:Server=%s;Port=%s%sDatabase=%s;", host, port, signIn, d.name)
	must.Succeed(t, openStore(t, ring+"create=true").Store(t.Context(), element("a")))

	trusted, certified := "SslCa="+files.Authority+";", ring+"User=certified;Password=;"
	stranger := testcert.WriteFile(t, "other.pem", testcert.New(t).CertificatePEM())
	otherName := strings.Replace(d.url, host, "localhost", 1) + "?ssl-ca=" + files.Authority
	wantOutcomes(t, map[string]outcome{
		d.url + "?ssl-ca=" + files.Authority:                      {},
		d.url + "?ssl-ca=" + asWindowsSavesIt(t, files.Authority): {},
		d.url + "?tls=true":                                       {core.ErrMisconfigured, "ssl-ca"},
		d.url + "?ssl-mode=REQUIRED&ssl-ca=" + stranger:           {core.ErrMisconfigured, "unknown authority"},
		d.url + "?tls=Preferred&ssl-ca=" + stranger:               {core.ErrMisconfigured, "unknown authority"},
		otherName:                         {core.ErrMisconfigured, "localhost"},
		otherName + "&ssl-mode=VERIFY_CA": {},
		ring + "SslMode=Required":         {},
		ring + trusted + "SslMode=VerifyFull;TlsVersion=TLS 1.2":             {},
		ring + trusted + "SslMode=VerifyCA;Server=localhost":                 {},
		ring + trusted + "SslMode=VerifyFull;Server=localhost":               {core.ErrMisconfigured, "localhost"},
		ring + trusted + "SslMode=VerifyFull;Server=localhost," + host:       {},
		ring + "SslMode=VerifyCA":                                            {core.ErrMisconfigured, "unknown authority"},
		ring + "SslCa=" + stranger:                                           {core.ErrMisconfigured, "unknown authority"},
		certified + "SslCert=" + files.Client + ";SslKey=" + files.ClientKey: {},
		certified: {core.ErrDenied, "certified"},
	})
}
