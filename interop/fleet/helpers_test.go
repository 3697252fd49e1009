package fleet_test

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	_ "github.com/dataprotection/dataprotection/repository/azureblob"
	_ "github.com/dataprotection/dataprotection/repository/redis"
	_ "github.com/dataprotection/dataprotection/repository/sql"
	_ "github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

const day = 24 * time.Hour

var quiet = core.WithLogger(slog.New(slog.DiscardHandler))

// A host holds any number of rings, and gives the URL of each by name.
type host struct {
	*testservice.Server // nil for a store with no server
	ring                func(name string) string
}

var hosts = map[string]func(t *testing.T) host{
	"files": func(t *testing.T) host {
		dir := t.TempDir()
		return host{nil, func(name string) string { return filepath.Join(dir, name) }}
	},
	"sqlite": func(t *testing.T) host {
		dir := t.TempDir()
		return host{nil, func(name string) string { return "sqlite:" + filepath.Join(dir, name+".db") + "?create=true" }}
	},
	"redis": func(t *testing.T) host {
		server := testservice.Redis(t)
		return host{server, func(name string) string { return server.URL + "?key=" + name }}
	},
	"postgres": func(t *testing.T) host { return sqlHost(testservice.Postgres(t)) },
	"mariadb":  func(t *testing.T) host { return sqlHost(testservice.MariaDB(t)) },
	"azurite": func(t *testing.T) host {
		server := testservice.Azurite(t)
		t.Setenv("AZURE_STORAGE_CONNECTION_STRING", server.ConnectionString)
		return host{server.Server, func(name string) string { return "azblob://rings/" + name + ".xml?create=true" }}
	},
}

func sqlHost(server *testservice.Server) host {
	return host{server, func(name string) string { return server.URL + "?create=true&table=" + name }}
}

func onHosts(t *testing.T, test func(*testing.T, host), names ...string) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) { test(t, hosts[name](t)) })
	}
}

var everyHost = []string{"files", "sqlite", "redis", "postgres", "mariadb", "azurite"}

func open(t *testing.T, url string, options ...core.Option) *core.Provider {
	t.Helper()
	provider, err := dataprotection.Open(t.Context(), url, append(options, quiet)...)
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, provider.Close()) })
	return provider
}

func openRepository(t *testing.T, url string) core.RepositoryCloser {
	t.Helper()
	repository, err := dataprotection.OpenRepository(t.Context(), url)
	must.Succeed(t, err)
	t.Cleanup(func() { must.Succeed(t, repository.Close()) })
	return repository
}

func withKeys(t *testing.T, url string, use func(*core.KeyManager) error, options ...core.Option) {
	t.Helper()
	keys, err := dataprotection.OpenKeyManager(t.Context(), url, append(options, quiet)...)
	must.Succeed(t, err)
	defer func() { must.Succeed(t, keys.Close()) }()
	must.Succeed(t, use(keys))
}

func createKey(t *testing.T, url string, spec core.KeySpec, options ...core.Option) (key core.Key) {
	t.Helper()
	withKeys(t, url, func(keys *core.KeyManager) (err error) { key, err = keys.Create(t.Context(), spec); return err }, options...)
	return key
}

func keyCount(t *testing.T, url string) (count int) {
	t.Helper()
	withKeys(t, url, func(keys *core.KeyManager) error {
		listed, err := keys.List(t.Context())
		count = len(listed)
		return err
	})
	return count
}

func wantKeys(t *testing.T, url string, want int) {
	t.Helper()
	if got := keyCount(t, url); got != want {
		t.Fatalf("the store has %d keys, want %d", got, want)
	}
}

func protect(t *testing.T, provider *core.Provider) string {
	t.Helper()
	payload, err := provider.Protector("test").ProtectString(t.Context(), "hello")
	must.Succeed(t, err)
	return payload
}

func unprotect(ctx context.Context, provider *core.Provider, payload string) error {
	plaintext, err := provider.Protector("test").UnprotectString(ctx, payload)
	if err == nil && plaintext != "hello" {
		return fmt.Errorf("wrong plaintext %q", plaintext)
	}
	return err
}

// underNewKey has another instance store a key that is active at once, and
// protect under it.
func underNewKey(t *testing.T, url string, options ...core.Option) string {
	t.Helper()
	createKey(t, url, core.KeySpec{Activation: time.Now()}, options...)
	peer := open(t, url, options...)
	defer func() { must.Succeed(t, peer.Close()) }()
	return protect(t, peer)
}

// eventually returns how long the condition took to hold.
func eventually(t *testing.T, what string, holds func() bool) time.Duration {
	t.Helper()
	start := time.Now()
	for ; !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 2*time.Minute {
			t.Fatalf("still waiting for %s", what)
		}
	}
	return time.Since(start).Round(10 * time.Millisecond)
}

func together(n int, run func(i int)) {
	var running sync.WaitGroup
	start := make(chan struct{})
	for i := range n {
		running.Go(func() { <-start; run(i) })
	}
	close(start)
	running.Wait()
}

func dotnetArgs(command, url string, more ...string) []string {
	return append([]string{command, "--store", url, "--purpose", "test"}, more...)
}

// A shiftedClock runs at the real pace, and can be put forward.
type shiftedClock struct{ ahead atomic.Int64 }

func (c *shiftedClock) option() core.Option {
	return core.WithClock(func() time.Time { return time.Now().Add(time.Duration(c.ahead.Load())) })
}
