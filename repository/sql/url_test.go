package sql_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// These are only opened, which connects to nothing.
var goodURLs = []string{
	"postgres://u:hunter2@db.invalid/app",
	"POSTGRESQL://u:x@hunter2@db.invalid:5432/app?sslmode=verify-full&schema=s&naming=snake&create=1",
	"postgres://a.invalid:5432,b.invalid:5433/app?user=u&password=hunter2&target_session_attrs=read-write",
	"postgres:///app?host=/run/postgresql",
	"postgres://db.invalid?user=u@example&password=hunter2",
	"mysql://u:hunter2@db.invalid/app?tls=true&timeout=5s",
	"mysql://u:hunter2@[::1]:3307/app?ssl-mode=REQUIRED",
	"mysql://u:hunter2@/app?socket=/run/mysqld/mysqld.sock",
	"sqlserver://u:hunter2@db.invalid/SQLEXPRESS?Database=app&Encrypt=true&TrustServerCertificate=true&app+name=shop",
	"sqlserver://db.invalid:1433?database=app&User%20Id=u&Password=hunter2&table=Keys",
	"sqlserver://u:hunter2@db.invalid/SQLEXPRESS?database=app&failoverpartner=b.invalid&encrypt=disable",
	"sqlserver://u:hunter2@db.invalid?database=app&failoverpartner=b.invalid%5CSQLEXPRESS&keepAlive=10",
	"sqlite:keys.db?table=t&id_column=a&name_column=b&xml_column=c",
}

// Each has what its error must say.
var badURLs = map[string]string{
	"redis://:hunter2@db.invalid":                                     "starts with postgres://",
	"postgres:db.invalid/app":                                         "must start with postgres://",
	"postgres://u:hunter2@db.invalid/app?sslmod=require":              `"sslmod"`,
	"postgres://u:hunter2@db.invalid/app?sslmode=always":              "sslmode",
	"postgres://db.invalid/app?sslpassword=hunter2&connect_timeout=x": "connect_timeout",
	"postgres://db.invalid/app?password=hunter2+x&connect_timeout=x":  "connect_timeout",
	"postgres://u:hunter2/x@db.invalid/app":                           "percent-encode",
	"postgres://u:hunter2#@db.invalid/app":                            "percent-encode",
	"postgres://db.invalid/app;Password=hunter2":                      "connection string",
	"postgres://db.invalid/app?naming=camel":                          "snake",
	"postgres://db.invalid/app?create=perhaps":                        "true or false",
	"postgres://db.invalid/app?table=":                                "empty",
	"postgres://db.invalid/app?table=a&table=b":                       "twice",
	"postgres://db.invalid/app?table=a%00b":                           "control character",
	"postgres://db.invalid/app?table=" + strings.Repeat("é", 32):      "63 bytes",
	"postgres://db.invalid/app?name_column=xml":                       "three names",
	"mysql://u:hunter2@db.invalid":                                    "no database",
	"mysql://u:hunter2@/app":                                          "host",
	"mysql://u:hunter2@tcp(db.invalid)/app":                           "USER:PASSWORD@HOST",
	"mysql://u%3Av:hunter2@db.invalid/app":                            "colon",
	"mysql://u:hunter2@db.invalid/app?allowAllFiles=true":             `"allowAllFiles"`,
	"mysql://u:hunter2@db.invalid/app?tls=unregistered":               "unregistered",
	"mysql://u:hunter2@db.invalid/app?ssl-ca=":                        "empty",
	"mysql://u:hunter2@db.invalid/app?ssl-ca=absent.pem":              "ssl-ca",
	"mysql://u:hunter2@db.invalid/app?ssl-ca=doc.go":                  "no certificate",
	"mysql://u:hunter2@db.invalid/app?ssl-mode=yes":                   "VERIFY_IDENTITY",
	"mysql://u:hunter2@db.invalid/app?ssl-mode=REQUIRED&tls=false":    "both",
	"sqlserver://u:hunter2@db.invalid/app":                            "database=",
	"sqlserver://db.invalid;password=hunter2?database=app":            "connection string",
	"sqlserver://u:hunter2@db.invalid?database=app&encrypt=maybe":     "encrypt",
	"sqlserver://u:hunter2@db.invalid?database=app&log=16":            `"log"`,
	"sqlserver://u:hunter2@db.invalid?database=app&table=%23keys":     "temporary",
	"sqlserver://db.invalid?database=app&fedauth=ActiveDirectoryMSI":  `import _ "github.com/microsoft/go-mssqldb/azuread"`,
	"sqlite:":                    "path",
	"sqlite://keys.db":           "no host",
	"sqlite::memory:":            "memory:",
	"sqlite:~/keys.db":           "plain path",
	"sqlite:file:keys.db":        "plain path",
	"sqlite:100%.db":             "%25",
	"sqlite:keys.db?mode=memory": `"mode"`,
}

func TestGoodURLs(t *testing.T) {
	for _, address := range goodURLs {
		open, ok := contract.LookupScheme[core.RepositoryOpener](storeurl.Scheme(address))
		if !ok {
			t.Fatalf("%s: the scheme is not registered", address)
		}
		store, err := open(t.Context(), address)
		if err != nil {
			t.Errorf("%s: %v", address, err)
			continue
		}
		wantHidden(t, store, "hunter2")
		wantHidden(t, *store.(*sql.Repository), "hunter2")
		must.Succeed(t, store.Close())
	}
}

func TestBadURLs(t *testing.T) {
	for address, mention := range badURLs {
		t.Run(mention, func(t *testing.T) {
			_, err := sql.Open(t.Context(), address)
			wantError(t, err, core.ErrMisconfigured, mention)
			wantHidden(t, err, "hunter2")
		})
	}
}

func TestBadArguments(t *testing.T) {
	_, err := sql.New(nil, sql.MySQL)
	wantError(t, err, core.ErrMisconfigured, "nil")
	_, err = sql.NewFromPool(nil)
	wantError(t, err, core.ErrMisconfigured, "nil")
	_, err = sql.New(connect(t, "sqlite", ":memory:"), "oracle")
	wantError(t, err, core.ErrMisconfigured, "dialect")
}

func TestUnlinkedClientNamesItsImport(t *testing.T) {
	t.Parallel()
	program := dpref.Build(t, "github.com/dataprotection/dataprotection/repository/sql/testdata/unlinked")
	for address, want := range map[string]string{
		"postgres://db.invalid/app":           "<nil>",
		"mysql://db.invalid/app":              `import _ "github.com/go-sql-driver/mysql"`,
		"sqlite:keys.db":                      `import _ "modernc.org/sqlite"`,
		"sqlserver://db.invalid?database=app": `import _ "github.com/microsoft/go-mssqldb"`,
	} {
		if got := program.MustRun("", address); !strings.Contains(got, want) {
			t.Errorf("%s gives %q, want %q", address, got, want)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, address := range goodURLs {
		f.Add(address)
	}
	for address := range badURLs {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		if !strings.Contains(address, "://") && !strings.HasPrefix(address, "sqlite:") {
			return // a connection string
		}
		for _, readsAFile := range []string{"file", "cert", "key", "service", "ssl-ca"} {
			if _, query, _ := strings.Cut(strings.ToLower(address), "?"); strings.Contains(query, readsAFile) {
				return
			}
		}
		store, err := sql.Open(t.Context(), address)
		if err == nil {
			must.Succeed(t, store.Close())
		} else if !errors.Is(err, core.ErrMisconfigured) {
			t.Fatalf("%q: %v", address, err)
		}
	})
}

func TestUnexpandedSQLitePath(t *testing.T) {
	t.Chdir(t.TempDir())
	open, _ := contract.LookupScheme[core.RepositoryOpener]("sqlite")
	for _, text := range []string{"sqlite:$DB", "sqlite:Data Source=%KEYS%/keys.db"} {
		_, err := open(t.Context(), text)
		wantError(t, err, core.ErrMisconfigured, "nothing expanded")
		openStore(t, text) // a program that calls this package itself means the path
	}
	ctx, log := logged(t)
	must.Succeed(t, must.Get(open(ctx, "sqlite:./$DB")).Close())
	if !strings.Contains(log.String(), "nothing expanded") {
		t.Errorf("the log is %q", log)
	}
}
