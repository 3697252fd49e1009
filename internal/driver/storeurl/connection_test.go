package storeurl

import (
	"runtime"
	"strings"
	"testing"
)

func TestConnectionAdvice(t *testing.T) {
	for want, texts := range map[string][]string{
		"with sqlite:":    {"Data Source=keys.db", `"DataSource=/var/lib/app.sqlite;Cache=Shared"`, "Filename=keys", "Data Source=:memory:"},
		"with sqlserver:": {"Server=db;Trusted_Connection=True", "Server=tcp:db,1433;Database=a", `Data Source=(localdb)\MSSQLLocalDB`},
		"with postgres:":  {"Host=db;PSW=secret", " host = db", "Server=db;Port=5432", "Host=a,b;Database=c", "dbname=shop user=app"},
		"with mysql:":     {"Server=db;Port=3306;Uid=app", "Host=db;CharSet=utf8mb4"},
		"whichever":       {"Server=db", "Pooling=true;Timeout=5", "ConnectionStrings__Keys=Server=db"},
		"with redis:": {
			"cache,ssl=true", "cache:6379", "my_cache:6379", "[::1]:6379", "a,b:7000,c", "password=a,cache", "10.0.0.1:6379,abortConnect=false",
			"shop.redis.cache.windows.net", "cache,password=a;b=c", "connectTimeout=5000,cache",
			"shop.redis.cache.usgovcloudapi.net", "shop.westeurope.redisenterprise.cache.azure.net",
		},
		"mysql://":          {"app_user:a/b@tcp(db:3306)/shop", "root@unix(/run/mysqld.sock)/shop"},
		"could not resolve": {"@Microsoft.KeyVault(VaultName=shop;SecretName=ring)", "@Microsoft.KeyVault(SecretUri=https://shop.vault.azure.net/secrets/ring)"},
		"azblob://":         {"UseDevelopmentStorage=true", "Endpoint=https://shop.blob.core.windows.net/;ContainerName=keys", "DefaultEndpointsProtocol=https;AccountName=shop"},
	} {
		for _, text := range texts {
			if got := ConnectionAdvice(text); !strings.Contains(got, want) {
				t.Errorf("%s: got %q, want %q", text, got, want)
			}
		}
	}
	for _, path := range []string{
		"keys", "env=prod/keys", "a,b", "a;b", "keys/12:30", "me@host/keys", "keys/a@tcp(b)", "/Data Source=keys.db", "./Host=db;PSW=a", "../Server=db", "file:Server=db",
		`C:\Server=db;a=b`, `\\server\a=b;c=d`, `.\Server=db`,
	} {
		if got := ConnectionAdvice(path); got != "" {
			t.Errorf("%s: got %q for a path", path, got)
		}
	}
}

func TestMistakeIn(t *testing.T) {
	for want, names := range map[string][]string{
		"refused: a variable": {
			"$KEYS_DIR", "$keys", "${X}", "${X:-keys}/a", "%X%", `%LOCALAPPDATA%\keys`, `%CD%\keys`, "%DATA%", "%ProgramFiles(x86)%", "$(KEYS)", "$env:KEYS",
			"{{ .Values.keys }}", "#{Keys}#", "keys/$app", "keys-$STAGE", "<path to keys>", "__KEYS__", `"$HOME/keys"`,
		},
		"refused: a list":     {"cache-1,cache-2", "a1, a2, a3", "10.0.0.1,10.0.0.2", "redisa,redisb", "a.example,b.example,"},
		"refused: a server's": {"db,1433", "10.0.0.5", "shop.database.windows.net", "shop.blob.core.windows.net/keys/ring.xml"},
		"refused: a path":     {`"/var/keys"`, "'keys'", " /var/keys", "\uFEFF./keys", "KEYS=/var/keys", `DPCTL_STORE="C:\keys"`},
		"doubtful":            {"a,b", "Smith, John", "/var/${APP}/keys", "./$X", "file:$X", "localhost", `C:\%USERNAME%\keys`},
		"a path": {
			"keys", "keys.d", "1.0.0.0", "a,b/keys", "./cache-1,cache-2", "env=prod/keys", "us$", "a$b", "100%", "my%20app%20keys", "caf%C3%A9", "%E2%82%AC",
			"{0c819c80}", "__pycache__", "bob's keys", "file:///var/caf%c3%a9",
		},
	} {
		for _, name := range names {
			got := "a path"
			if mistake, found := MistakeIn(name); mistake.Doubtful {
				got = "doubtful"
			} else if found {
				got = "refused: " + mistake.Resembles
			}
			if !strings.HasPrefix(got, want) {
				t.Errorf("%s: got %q, want %q", name, got, want)
			}
		}
	}
}

func TestAWindowsPathIsDoubtfulElsewhere(t *testing.T) {
	for _, name := range []string{`C:\keys`, "c:/keys", `\\server\c$\keys`, `.\keys`} {
		if mistake, found := MistakeIn(name); found != (runtime.GOOS != "windows") || found != mistake.Doubtful {
			t.Errorf("%s: got %+v", name, mistake)
		}
	}
}

func FuzzAConnectionStringsPasswordIsNeverShown(f *testing.F) {
	f.Add("a,b", "';c=d")
	f.Add("?", "=")
	f.Add("://?", "@host=")
	f.Fuzz(func(t *testing.T, before, after string) {
		const marker = "hunter2"
		for _, start := range []string{"redis:cache,password=", "cache:6379,sentinelPassword=", "postgres:Host=db;PSW=", "mysql:Server=db;Pasword=", "Server=db;Pwd ="} {
			if raw := start + before + marker + after; strings.Contains(Redact(raw)+ConnectionAdvice(raw), marker) {
				t.Fatalf("%q is shown as %q", raw, Redact(raw))
			}
		}
	})
}
