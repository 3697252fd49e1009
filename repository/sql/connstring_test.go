package sql_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// These are only opened, which connects to nothing. Each has how the store names itself.
var goodStrings = map[string]string{
	"postgres:Server=db.invalid;DB=shop;UID=app;PSW=hunter2;Pooling=true":     "postgres:Host=db.invalid;Database=shop",
	"POSTGRESQL:\uFEFF Host=[::1]:5433;Password='hunter2;';Table=Keys;\r\n":   "postgresql:Host=[::1]:5433;table=Keys",
	"mysql:server=a.invalid,b.invalid;pwd=hunter2@/?;database=shop":           "mysql:Server=a.invalid,b.invalid;Database=shop",
	`sqlserver:Server=db.invalid\SQLEXPRESS;UID=app;PWD=hunter2;naming=snake`: `sqlserver:Data Source=db.invalid\SQLEXPRESS;naming=snake`,
	"sqlite:Cache=Shared;Filename=keys.db;create=true":                        "sqlite:Data Source=keys.db;create=true",

	// As Azure's portal and EF Core's templates write them.
	"postgres:Server=db.invalid;Database=shop;Port=5432;User Id=app@db;Password=hunter2;Ssl Mode=Require;": "postgres:Host=db.invalid;Port=5432;Database=shop",
	`mysql:Server="db.invalid";UserID = "app";Password="hunter2";Database="shop";SslMode=Required;`:        "mysql:Server=db.invalid;Database=shop",
	"sqlserver:Server=tcp:db.invalid,1433;Initial Catalog=shop;Persist Security Info=False;User ID=app;Password=hunter2;" +
		"MultipleActiveResultSets=False;Encrypt=True;TrustServerCertificate=False;Connection Timeout=30;": "sqlserver:Data Source=tcp:db.invalid,1433;Initial Catalog=shop",
	"postgres:Host=db.invalid;Username=app;Password=hunter2;Integrated Security=true;Pooling=true": "postgres:Host=db.invalid",

	// The variable after the prefix held a URL.
	"postgres:postgresql://app:hunter2@db.invalid/shop?sslmode=require": "postgresql://app:xxxxx@db.invalid/shop?sslmode=require",
	"mysql: mysql://app:hunter2@db.invalid/shop\r\n":                    "mysql://app:xxxxx@db.invalid/shop",
	"sqlserver:sqlserver://app:hunter2@db.invalid?database=shop":        "sqlserver://app:xxxxx@db.invalid?database=shop",

	"sqlite:DataSource=app.db;Cache=Shared": "sqlite:Data Source=app.db",
}

// Each has what its error must say.
var badStrings = map[string]string{
	"postgres:Database=shop;Password=hunter2":                                       `"Host" is missing`,
	"postgres:Host=postgres://app:hunter2@db.invalid":                               "not a host",
	"postgres:Host=db.invalid:hunter2":                                              "port",
	"postgres:host=db.invalid password=hunter2":                                     "semicolon",
	"postgres:Host=db.invalid;Colour=blue;Password=hunter2":                         "Colour",
	"postgres:Host=db.invalid;Password=a;hunter2=":                                  "quotes",
	"postgres:Host=db.invalid;Check Certificate Revocation=true":                    "Check Certificate Revocation",
	"postgres:Host=db.invalid;GssEncryptionMode=Require":                            "GSS Encryption Mode",
	"postgres:Host=db.invalid;SslCertificate=c.pfx;SslPassword=hunter2":             "PEM",
	"postgres:Host=db.invalid;Password=hunter2';Require Auth=x":                     "quote",
	"postgres:Host=db.invalid;Password=hunter2'x;Require Auth=x":                    "require_auth",
	"postgres:Host=db.invalid;Root Certificate=absent.pem":                          "Root Certificate",
	"postgres:Host=db.invalid;table=":                                               `"table" is empty`,
	"postgres:Host=db.invalid;create=perhaps":                                       "true or false",
	"mysql:Server=db.invalid;CertificateFile=c.pfx;CertificatePassword=hunter2":     "Certificate File",
	"mysql:Server=db.invalid;Protocol=pipe":                                         "Connection Protocol",
	"mysql:Server=db.invalid;SslMode=None;AllowPublicKeyRetrieval=no":               "Allow Public Key Retrieval",
	"mysql:Server=db.invalid;SslMode=VerifyFull;SkipCertificateRevocationCheck=no":  "Skip Certificate Revocation Check",
	"mysql:Server=db.invalid;TlsVersion=TLS 1.1":                                    "TLS Version",
	"mysql:Server=db.invalid;ServerRedirectionMode=Required":                        "Server Redirection Mode",
	"mysql:Server=db.invalid;CertificateStoreLocation=CurrentUser":                  "Certificate Store Location",
	`sqlserver:Server=(localdb)\mssqllocaldb;Trusted_Connection=True`:               "LocalDB",
	"sqlserver:Server=db.invalid:1433;Password=hunter2":                             "comma",
	"sqlserver:Server=db.invalid;AttachDbFilename=a.mdf;columnEncryption=Enabled":   "Column Encryption Setting",
	"sqlserver:Server=db.invalid;Authentication=Active Directory Password":          "Authentication",
	"sqlserver:Server=db.invalid;Authentication=Active Directory Default":           "go-mssqldb/azuread",
	"sqlserver:Server=db.invalid;Authentication=SqlPassword;Trusted_Connection=yes": "exclude",
	"sqlserver:Server=db.invalid;Attestation Protocol=HGS":                          "Attestation Protocol",
	"sqlserver:Server=db.invalid;UID=app;ServerCertificate=server.cer":              "Server Certificate",
	"sqlserver:Server=db.invalid;User Instance=true":                                "User Instance",
	"sqlserver:Server=db.invalid;Context Connection=true":                           "Context Connection",
	"sqlserver:Server=db.invalid;Replication=true":                                  "Replication",
	"sqlite:Data Source=keys.db;Password=hunter2":                                   "encrypted",
	"sqlite:Data Source=:memory:":                                                   "memory:",
	"sqlite:Data Source=keys;Mode=Memory":                                           "memory:",
	"sqlite:Data Source=file:keys?mode=memory":                                      "URI",
	"sqlite:Data Source=file:keys.db?nolock=1":                                      "URI",
	"sqlite:Data Source=|DataDirectory|keys.db":                                     "DataDirectory",
	"sqlite:Data Source=keys.db?create=true":                                        "semicolon",
	"sqlite:Data Source=keys.db PWD=hunter2;create=true":                            "semicolon",
	"sqlite:Mode=ReadOnly;":                                                         `"Data Source" is missing`,
	"sqlite:Host=db;PSW=hunter2?create=true":                                        `"Host"`,
	"sqlite:Server=db;Trusted_Connection=True":                                      `"Server"`,
	`sqlite:"Data Source=keys.db"`:                                                  "first setting",
	"sqlite:keys.db;Cache=Shared":                                                   "first setting",
}

func TestGoodConnectionStrings(t *testing.T) {
	for text, want := range goodStrings {
		store := openStore(t, text)
		if store.String() != want {
			t.Errorf("%q is shown as %q, want %q", text, store, want)
		}
		wantHidden(t, store, "hunter2")
		wantHidden(t, *store, "hunter2")
	}
}

func TestBadConnectionStrings(t *testing.T) {
	for text, mention := range badStrings {
		t.Run(mention, func(t *testing.T) {
			_, err := sql.Open(t.Context(), text)
			wantError(t, err, core.ErrMisconfigured, mention)
			wantHidden(t, err, "hunter2")
		})
	}
}

func TestSQLiteConnectionStrings(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, text := range []string{
		"Data Source=a.db;create=true", "DataSource=b%20.db;Cache=Shared;Create=True", `create=true;Filename="c;1.db"`,
		"Data Source=file:d%20.db?cache=shared;create=true", "./Filename=e.db?create=true", "env=f.db?create=true",
	} {
		must.Succeed(t, openStore(t, "sqlite:"+text).Store(t.Context(), element("a")))
	}
	for _, text := range []string{"Data Source=a.db;Mode=ReadOnly", "Data Source=file:a.db?mode=ro"} {
		store := openStore(t, "sqlite:"+text)
		wantError(t, store.Store(t.Context(), element("b")), core.ErrDenied)
		wantRing(t, store, "a")
	}
	for _, mode := range []string{"ReadOnly", "ReadWrite"} {
		store := openStore(t, "sqlite:Data Source=absent.db;create=true;Mode="+mode)
		wantError(t, store.Store(t.Context(), element("b")), core.ErrMisconfigured, "Mode")
	}
	wantFiles(t, dir, "Filename=e.db", "a.db", "b%20.db", "c;1.db", "d .db", "env=f.db")
}

func TestSQLiteParentOfALink(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows takes .. by the path's text")
	}
	app := t.TempDir()
	releases, current := filepath.Join(app, "releases"), filepath.Join(app, "current")
	must.Succeed(t, os.MkdirAll(filepath.Join(releases, "1"), 0o700))
	must.Succeed(t, os.Symlink("releases/1", current))
	t.Chdir(current)
	for _, path := range []string{"../keys.db", "./../1/../keys.db", current + "/../keys.db"} {
		must.Succeed(t, openStore(t, "sqlite:create=true;Data Source="+path).Store(t.Context(), element("a")))
	}
	wantRing(t, openStore(t, "sqlite:"+filepath.Join(releases, "keys.db")), "a", "a", "a")
}

func TestSQLServerNeedsAnAccountOnWindows(t *testing.T) {
	store, err := sql.Open(t.Context(), "sqlserver:Server=db.invalid;Integrated Security=False")
	if runtime.GOOS == "windows" {
		wantError(t, err, core.ErrMisconfigured, "User ID")
		return
	}
	must.Succeed(t, err) // and the server refuses the login, as it does SqlClient's
	must.Succeed(t, store.Close())
}

func TestSQLiteFileNamedLikeAConnectionString(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"Filename=keys.db", "Host=db;PSW=hunter2"} {
		must.Succeed(t, openStore(t, "sqlite:made.db?create=true").Store(t.Context(), element("a")))
		must.Succeed(t, os.Rename("made.db", name))
		ctx, log := logged(t)
		store, err := sql.Open(ctx, "sqlite:"+name+"?create=true")
		must.Succeed(t, err)
		wantRing(t, store, "a")
		if !strings.Contains(log.String(), "level=WARN") {
			t.Errorf("%s was opened with no warning", name)
		}
		must.Succeed(t, os.Remove(name))
		for _, shown := range []any{log.String(), store, store.Diagnose(ctx)} {
			wantHidden(t, shown, "hunter2")
		}
		must.Succeed(t, store.Close())
	}
}

// FuzzNoSecretIsShown puts a password between any settings, in any of the ways
// in which people write one. It connects to no server.
func FuzzNoSecretIsShown(f *testing.F) {
	for _, corpus := range []map[string]string{goodStrings, badStrings} {
		for text := range corpus {
			_, settings, _ := strings.Cut(text, ":")
			f.Add(settings+";", uint8(len(text)), "@/ :", ";create=true")
			f.Add(settings+" ", uint8(len(text)), "';=", ";"+settings)
		}
	}
	f.Add("!", uint8(17), "0", "0") // nothing but the password is a setting
	const secret = "zQ7secretXk"
	dir := f.TempDir()
	f.Chdir(dir)
	f.Fuzz(func(t *testing.T, before string, form uint8, middle, after string) {
		all := strings.ToLower(before + middle + after)
		if strings.Contains(all, "zq7") || strings.Contains(all, "cert") || strings.Contains(all, "ssl") || strings.Contains(all, "passfile") {
			return // or a file could be read
		}
		value := secret + strings.ReplaceAll(middle, ";", "") + secret
		switch quote := []string{"", `"`, "'", ";"}[form%4]; quote {
		case ";": // which needed quotes
			value += ";" + secret + middle
		case `"`, "'":
			value = quote + strings.ReplaceAll(secret+middle+secret, quote, quote+quote) + quote
		}
		text := before + []string{"Password=", "pwd = ", "PSW=", "SSL Password=", "CertificatePassword="}[form/4%5] + value + after
		if strings.HasPrefix(text, "/") || strings.HasPrefix(text, ".") {
			return // a URL or a path
		}
		for _, prefix := range []string{"postgres:", "mysql:", "sqlserver:", "sqlite:"} {
			ctx, log := logged(t)
			store, err := sql.Open(ctx, prefix+text)
			shown := []any{err}
			if err == nil {
				shown = append(shown, store, *store)
				if prefix == "sqlite:" && !strings.ContainsAny(text, `/\%`) { // so that it stays in this directory
					shown = append(shown, store.Store(ctx, element("a")))
				}
				must.Succeed(t, store.Close())
			} else if !errors.Is(err, core.ErrMisconfigured) {
				t.Fatalf("%q: %v", prefix+text, err)
			}
			must.Succeed(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
				shown = append(shown, path)
				return err
			}))
			for _, value := range append(shown, log.String()) {
				wantHidden(t, value, secret)
			}
		}
	})
}
