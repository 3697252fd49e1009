package fips

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

const (
	module   = "github.com/dataprotection/dataprotection"
	fipsOnly = "GODEBUG=fips140=only"
)

func TestTheProgramImportsEveryPublicPackage(t *testing.T) {
	source := string(must.Get(os.ReadFile("testdata/everything/main.go")))
	private := regexp.MustCompile(`/(internal|interop|examples|cmd)(/|$)`)
	for pkg := range strings.FieldsSeq(string(must.Get(exec.Command("go", "list", module+"/...").Output()))) {
		if !private.MatchString(pkg) && !strings.Contains(source, `"`+pkg+`"`) {
			t.Errorf("testdata/everything does not import %s", pkg)
		}
	}
}

// eachWay has every program open what every other protects. The first makes the key.
func eachWay(t *testing.T, flags []string, programs ...dpref.Program) {
	flags = append(flags, "--app", "shop", "--purpose", "orders")
	for _, writer := range programs {
		payload := strings.TrimSpace(writer.For(t).MustRun("order 42", slices.Concat([]string{"protect"}, flags)...))
		for _, reader := range programs {
			if got := reader.For(t).MustRun(payload, slices.Concat([]string{"unprotect"}, flags)...); got != "order 42" {
				t.Errorf("got %q", got)
			}
		}
	}
}

func TestTheMainJob(t *testing.T) {
	dpctl := dpref.Build(t, module+"/cmd/dpctl").WithEnv(fipsOnly)
	everything := dpref.Build(t, "./testdata/everything").WithEnv(fipsOnly)

	// MariaDB is absent because its login uses SHA-1, which the SQL store refuses in this mode.
	for name, store := range map[string]func(*testing.T) string{
		"files":      func(t *testing.T) string { return t.TempDir() },
		"Redis":      func(t *testing.T) string { return testservice.Redis(t).URL },
		"PostgreSQL": func(t *testing.T) string { return testservice.Postgres(t).URL + "?create=true" },
		"SQLite":     func(t *testing.T) string { return "sqlite:" + filepath.Join(t.TempDir(), "keys.db") + "?create=true" },
		"Azure Blob": func(t *testing.T) string {
			t.Setenv("AZURE_STORAGE_CONNECTION_STRING", testservice.Azurite(t).ConnectionString)
			return "azblob://rings/keys.xml?create=true"
		},
	} {
		t.Run(name, func(t *testing.T) {
			flags := []string{"--store", store(t)}
			eachWay(t, flags, dpctl, everything)
			t.Run("with .NET", func(t *testing.T) { eachWay(t, flags, dpref.Native(t), dpctl) })
		})
	}

	t.Run("a secret", func(t *testing.T) {
		t.Setenv("SECRET", "q83vEjRWeJq83vASNFZ4mgEjRWeJq83v/ty6mHZUMhA=")
		eachWay(t, []string{"--store", t.TempDir(), "--encryptor", "secret:env:SECRET"}, everything, dpctl)
	})

	t.Run("AWS, with KMS", func(t *testing.T) {
		account := testaws.Start(t).Account(t)
		for _, store := range []string{"awsssm://" + testaws.NewPath(), "s3://" + account.NewBucket()} {
			flags := []string{"--store", store, "--encryptor", "awskms:" + account.NewKey() + "?app=shop"}
			eachWay(t, flags, dpctl.WithEnv(account.Env()...), everything.WithEnv(account.Env()...))
		}
	})

	t.Run("the README's program, on a key that .NET made", func(t *testing.T) {
		dir := t.TempDir()
		dpref.Native(t).MustRun("", "protect", "--store", filepath.Join(dir, "keys"), "--purpose", "any")
		quickstart := dpref.Build(t, module+"/examples/quickstart").WithEnv(fipsOnly).Command(t.Context())
		quickstart.Dir = dir
		if output, err := quickstart.Output(); err != nil || string(output) != "user 42 <nil>\n" {
			t.Errorf("got %q, %v", output, err)
		}
	})
}
