package interop_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

func TestRedis(t *testing.T) {
	dotnet := dpref.Native(t)
	server := testservice.Redis(t, "--requirepass", "p@ss word")
	ring := func(t *testing.T, url string) redisOrBlobRing {
		store, err := redis.Open(t.Context(), url)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { store.Close() })
		return redisOrBlobRing{t: t, dotnet: dotnet.For(t), url: url, store: store}
	}

	t.Run("GoStartsTheDefaultList", func(t *testing.T) { ring(t, server.URL).goStarts() })
	t.Run("DotNetStartsANamedList", func(t *testing.T) { ring(t, server.URL+"/3?key=shop:keys").dotnetStarts() })
	t.Run("BothAppend", func(t *testing.T) { ring(t, server.URL+"?key=both").bothAppend() })
	t.Run("Cluster", func(t *testing.T) { ring(t, testservice.RedisCluster(t).URL+"?cluster=true").goStarts() })
	t.Run("Garnet", func(t *testing.T) {
		url := "redis://" + testservice.Garnet(t, dpref.GarnetPath(t))
		ring(t, url).goStarts()
		ring(t, url+"?key=both").bothAppend()
	})
	t.Run("ConnectionString", func(t *testing.T) {
		r := ring(t, "redis:"+server.Addr+",password=p@ss word,defaultDatabase=4,abortConnect=False")
		r.url = server.URL + "/4"
		r.dotnetStarts()
	})
}

// A redisOrBlobRing is one store, as Go and as .NET reach it.
type redisOrBlobRing struct {
	t      *testing.T
	dotnet dpref.Program
	url    string
	store  core.XMLRepository
}

func (r redisOrBlobRing) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r redisOrBlobRing) run(stdin string, args ...string) string {
	r.t.Helper()
	return strings.TrimSpace(r.dotnet.MustRun(stdin, append(args, "--store", r.url, "--app", "shop")...))
}

func (r redisOrBlobRing) provider() *core.Provider {
	r.t.Helper()
	provider, err := core.Open(r.t.Context(), r.store, core.WithApplicationName("shop"), core.WithLogger(slog.New(slog.DiscardHandler)))
	r.must(err)
	r.t.Cleanup(func() { provider.Close() })
	return provider
}

// keys returns whether each key is revoked, by id, once both sides agree on that.
func (r redisOrBlobRing) keys(count int) map[string]bool {
	r.t.Helper()
	var listed []struct {
		ID      string
		Revoked bool
	}
	r.must(json.Unmarshal([]byte(r.run("", "keys", "list")), &listed))
	manager, err := core.NewKeyManager(r.store)
	r.must(err)
	keys, err := manager.List(r.t.Context())
	r.must(err)

	theirs, ours := map[string]bool{}, map[string]bool{}
	for _, key := range listed {
		theirs[key.ID] = key.Revoked
	}
	for _, key := range keys {
		ours[key.ID.String()] = key.Stage == core.StageRevoked
	}
	if len(listed) != count || !maps.Equal(ours, theirs) {
		r.t.Fatalf("want %d keys; .NET has %v, and Go %v", count, theirs, ours)
	}
	return ours
}

// exchange sends a payload each way, and returns the key that .NET used.
func (r redisOrBlobRing) exchange(provider *core.Provider) core.KeyID {
	r.t.Helper()
	protector := provider.Protector("orders")
	payload, err := protector.ProtectString(r.t.Context(), "from Go")
	r.must(err)
	if got := r.run(payload, "unprotect", "--purpose", "orders"); got != "from Go" {
		r.t.Errorf(".NET read %q", got)
	}
	sealed, err := core.DecodePayload(r.run("from .NET", "protect", "--purpose", "orders"))
	r.must(err)
	if got, err := protector.Unprotect(r.t.Context(), sealed); string(got) != "from .NET" {
		r.t.Errorf("Go read %q, %v", got, err)
	}
	id, err := core.PayloadKeyID(sealed)
	r.must(err)
	return id
}

func (r redisOrBlobRing) goStarts() {
	id := r.exchange(r.provider()).String()
	r.run("", "keys", "revoke", "--id", id, "--reason", "<naïve> & 鍵")
	if !r.keys(1)[id] {
		r.t.Error(".NET's revocation does not apply")
	}
}

func (r redisOrBlobRing) dotnetStarts() {
	r.run("", "keys", "roll")
	provider := r.provider()
	id := r.exchange(provider)
	manager, err := core.NewKeyManager(r.store)
	r.must(err)
	r.must(provider.Close())
	r.must(manager.Revoke(r.t.Context(), id, "<naïve> & 鍵"))
	if !r.keys(1)[id.String()] {
		r.t.Error("Go's revocation does not apply")
	}
}

// bothAppend has Go create keys for as long as several .NET processes do. Every
// key whose creation succeeded must then be in the ring, once.
func (r redisOrBlobRing) bothAppend() {
	const processes, rounds = 2, 3
	var dotnet errgroup.Group
	for range processes {
		dotnet.Go(func() error {
			for range rounds {
				if _, err := r.dotnet.Run("", "keys", "create", "--store", r.url); err != nil {
					return err
				}
			}
			return nil
		})
	}
	done := make(chan error, 1)
	go func() { done <- dotnet.Wait() }()

	manager, err := core.NewKeyManager(r.store, core.WithLogger(slog.New(slog.DiscardHandler)), core.WithDriverTimeout(time.Minute))
	r.must(err)
	for created := 1; ; created++ {
		started := time.Now()
		if _, err := manager.Create(r.t.Context(), core.KeySpec{}); err != nil {
			r.t.Fatal(errors.Join(err, <-done))
		}
		select {
		case err := <-done:
			r.must(err)
			r.keys(processes*rounds + created)
			r.t.Logf("Go added %d keys while .NET added %d", created, processes*rounds)
			return
		// The gaps keep Go from winning every race for a blob.
		case <-time.After(200*time.Millisecond + 10*time.Since(started)):
		}
	}
}
