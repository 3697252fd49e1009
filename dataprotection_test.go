package dataprotection_test

import (
	"context"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// openAndClose returns what opening logged.
func openAndClose(t *testing.T, url string) string {
	t.Helper()
	var log strings.Builder
	provider, err := dataprotection.Open(t.Context(), url, core.WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
	must.Succeed(t, err)
	_, err = provider.Protector("test").Protect(t.Context(), nil)
	must.Succeed(t, errors.Join(err, provider.Close()))
	return log.String()
}

func wantPhrases(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q does not say %q", text, phrase)
		}
	}
}

func wantOneKeyFile(t *testing.T, dir string) {
	t.Helper()
	if files, _ := filepath.Glob(filepath.Join(dir, "key-*.xml")); len(files) != 1 {
		t.Errorf("%s has %d key files", dir, len(files))
	}
}

func TestANamedStoreWarnsOfAPlaintextKey(t *testing.T) {
	dir := t.TempDir()
	wantPhrases(t, openAndClose(t, dir), "level=WARN", "not encrypted at rest")
	if log := openAndClose(t, "FILE:"+filepath.ToSlash(dir)); log != "" {
		t.Errorf("a second start logged %q", log)
	}
	wantOneKeyFile(t, dir)
}

func TestWithNoURL(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("WEBSITE_INSTANCE_ID", "1")
	wantPhrases(t, openAndClose(t, ""), "App Service")
	wantOneKeyFile(t, filepath.Join(home, "ASP.NET", "DataProtection-Keys"))
	if runtime.GOOS == "windows" {
		return // there the profile does not follow the environment; see interop
	}

	t.Setenv("WEBSITE_INSTANCE_ID", "")
	t.Setenv("LOCALAPPDATA", "")
	must.Succeed(t, os.Unsetenv("LOCALAPPDATA"))
	wantPhrases(t, openAndClose(t, ""), "user profile")
	wantOneKeyFile(t, filepath.Join(home, ".aspnet", "DataProtection-Keys"))

	notADirectory := filepath.Join(home, "file")
	must.Succeed(t, os.WriteFile(notADirectory, nil, 0o600))
	t.Setenv("HOME", notADirectory)
	wantPhrases(t, openAndClose(t, ""), `level=WARN msg="dataprotection: KEYS ARE IN MEMORY ONLY`)
}

func TestBadURLsAreExplainedAndStartNoRing(t *testing.T) {
	t.Chdir(t.TempDir())
	for url, phrase := range map[string]string{
		"redis://:hunter2@host":             `import _ "` + module + `/repository/redis"`,
		"postgres://app:hunter2@host":       "/repository/sql",
		"azblob://container/blob":           "/repository/azureblob",
		"etcd://app:hunter2@host":           "file, memory, registry",
		" redis://:hunter2@host":            "mistyped",
		`"redis://:hunter2@host"`:           "mistyped",
		"redis//host":                       "mistyped",
		"127.0.0.1:6379":                    "mistyped",
		"Server=db;Password=hunter2;":       "connection string",
		"localhost:6379,password=hunter2":   "unknown store scheme",
		"localhost:6379":                    "start it with redis:",
		"cache,ssl=true":                    "start it with redis:",
		"10.0.0.1:6379,password=hunter2":    "start it with redis:",
		"Data Source=keys.db":               "start it with sqlite:",
		"Server=db;Trusted_Connection=True": "start it with sqlserver:",
		"Host=db;PSW=hunter2":               "start it with postgres:",
		"cache-1,cache-2":                   "start it with redis:",
		"$KEYS_DIR":                         "nothing expanded",
		"%X%/keys":                          "nothing expanded",
		`"/var/keys"`:                       "the path alone",
		"UseDevelopmentStorage=true":        "azblob://",
		"redis:cache,password=hunter2":      "/repository/redis",
		" ":                                 "empty",
		"memory:?size=1":                    "no parameters",
	} {
		_, err := dataprotection.Open(t.Context(), url)
		if !errors.Is(err, core.ErrMisconfigured) || strings.Contains(err.Error(), "hunter2") {
			t.Fatalf("%q: %v", url, err)
		}
		wantPhrases(t, err.Error(), phrase)
	}
	if made, err := os.ReadDir("."); err != nil || len(made) > 0 {
		t.Errorf("made %v, %v", made, err)
	}

	for url, phrase := range map[string]string{"cert:ring.pfx": "/xmlencryption/certificate", "ring.pfx": "no scheme"} {
		encryptor, err := dataprotection.OpenEncryptor(t.Context(), url)
		if encryptor != nil || !errors.Is(err, core.ErrMisconfigured) {
			t.Fatalf("%q: %v", url, err)
		}
		wantPhrases(t, err.Error(), phrase)
	}
}

type countedCloses struct{ core.XMLRepository }

var closes int

func (countedCloses) Close() error { closes++; return nil }

func init() {
	core.RegisterRepository("test", func(context.Context, string) (core.RepositoryCloser, error) {
		return countedCloses{memory.New()}, nil
	})
}

func TestWhatIsOpenedByURLIsClosed(t *testing.T) {
	closes = 0
	openAndClose(t, "test:")
	keys, err := dataprotection.OpenKeyManager(t.Context(), "test:")
	must.Succeed(t, err)
	must.Succeed(t, keys.Close())
	if _, err := dataprotection.Open(t.Context(), "test:", core.WithExistingRing()); !errors.Is(err, core.ErrEmptyRing) || closes != 3 {
		t.Errorf("got %v, and %d closes", err, closes)
	}
}

func TestAFailureToOpenClosesWhatWasGiven(t *testing.T) {
	for url, extra := range map[string]core.Option{"etcd://host": core.WithExistingRing(), "memory:": nil} {
		closes = 0
		options := []core.Option{core.WithCloser(countedCloses{}), extra, core.WithCloser(countedCloses{})}
		_, openErr := dataprotection.Open(t.Context(), url, options...)
		_, managerErr := dataprotection.OpenKeyManager(t.Context(), url, options...)
		if !errors.Is(openErr, core.ErrMisconfigured) || !errors.Is(managerErr, core.ErrMisconfigured) || closes != 4 {
			t.Errorf("%s: got %v and %v, and %d closes", url, openErr, managerErr, closes)
		}
	}
}

func TestADirectoryNamedLikeAConnectionStringStillOpens(t *testing.T) {
	t.Chdir(t.TempDir())
	const name = "Host=db;PSW=hunter2"
	must.Succeed(t, os.Mkdir(name, 0o700))
	log := openAndClose(t, name)
	wantPhrases(t, log, "level=WARN", "connection string", "postgres:")
	if strings.Contains(log, "hunter2") {
		t.Error(log)
	}
	wantOneKeyFile(t, name)
}

func TestADirectoryWithAnOddNameStillOpens(t *testing.T) {
	for name, existing := range map[string]string{"cache-1,cache-2": "cache-1,cache-2", "%X%": "%X%", "$X/keys": "$X", "./${X}": "", "a,b": ""} {
		t.Chdir(t.TempDir())
		if existing != "" {
			must.Succeed(t, os.Mkdir(existing, 0o700))
		}
		wantPhrases(t, openAndClose(t, name), "level=WARN", "whose name looks like")
		wantOneKeyFile(t, name)
	}
}

func TestAPlatformsReadOnlyDirectory(t *testing.T) {
	home, dir := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("WEBSITE_INSTANCE_ID", "1")
	t.Setenv("DOTNET_ReadOnlyDataProtectionKeyDirectory", dir)
	quiet := core.WithLogger(slog.New(slog.DiscardHandler))
	if _, err := dataprotection.Open(t.Context(), "", quiet); err == nil {
		t.Fatal("an empty read-only directory opened")
	}

	openAndClose(t, dir)
	wantPhrases(t, openAndClose(t, ""), "DOTNET_ReadOnlyDataProtectionKeyDirectory")
	later, err := dataprotection.Open(t.Context(), "", quiet, core.WithClock(func() time.Time { return time.Now().AddDate(1, 0, 0) }))
	must.Succeed(t, err)
	must.Succeed(t, later.Close())
	keys, err := dataprotection.OpenKeyManager(t.Context(), "", quiet)
	must.Succeed(t, err)
	defer keys.Close()
	if _, err := keys.Create(t.Context(), core.KeySpec{}); !errors.Is(err, core.ErrDenied) {
		t.Errorf("creating a key gave %v", err)
	}
	wantOneKeyFile(t, dir)
	if made, err := os.ReadDir(home); err != nil || len(made) > 0 {
		t.Errorf("a second ring was made: %v, %v", made, err)
	}
}

// The certificate package would register its scheme, which other tests need to be unknown.
type hexEncryptor struct{}

func (hexEncryptor) DecryptorTypes() []string { return []string{"Tests.Hex, Tests"} }

func (e hexEncryptor) Encrypt(_ context.Context, element []byte) ([]byte, string, error) {
	return fmt.Appendf(nil, "<hex>%x</hex>", element), e.DecryptorTypes()[0], nil
}

func (hexEncryptor) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	var digits string
	if err := xml.Unmarshal(encrypted, &digits); err != nil {
		return nil, err
	}
	return hex.DecodeString(digits)
}

func TestNamingAnEncryptorPassesOverTheReadOnlyDirectory(t *testing.T) {
	home, dir := t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("WEBSITE_INSTANCE_ID", "1")
	t.Setenv("DOTNET_ReadOnlyDataProtectionKeyDirectory", dir)
	openAndClose(t, dir)

	for _, step := range []struct {
		option   core.Option
		keysHome int
	}{{core.WithDecryptors(hexEncryptor{}), 0}, {core.WithEncryptor(hexEncryptor{}), 1}} {
		provider, err := dataprotection.Open(t.Context(), "", step.option, core.WithLogger(slog.New(slog.DiscardHandler)))
		must.Succeed(t, err)
		_, err = provider.Protector("test").Protect(t.Context(), nil)
		must.Succeed(t, errors.Join(err, provider.Close()))
		if made, _ := filepath.Glob(filepath.Join(home, "ASP.NET", "DataProtection-Keys", "key-*.xml")); len(made) != step.keysHome {
			t.Errorf("with %v, the home directory has the keys %q", step.option, made)
		}
		wantOneKeyFile(t, dir)
	}
}
