package fleet_test

import (
	"errors"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func flush(t *testing.T, h host) {
	client := redis.NewClient(&redis.Options{Addr: h.Addr})
	defer func() { must.Succeed(t, client.Close()) }()
	must.Succeed(t, client.FlushAll(t.Context()).Err())
}

func TestAFlushedRedis(t *testing.T) {
	h := hosts["redis"](t)
	// Each case starts with a revoked key and a live one, and flushes.
	start := func(t *testing.T, options ...core.Option) (provider *core.Provider, url, live string) {
		url = h.ring(t.Name())
		revoked := underNewKey(t, url)
		provider = open(t, url, append(options, watchful)...)
		must.Succeed(t, provider.KeyManager().Revoke(t.Context(), provider.Status().DefaultKey.ID, ""))
		live = protect(t, provider)
		flush(t, h)
		t.Cleanup(func() {
			if err := unprotect(t.Context(), provider, revoked); !errors.Is(err, core.ErrKeyRevoked) {
				t.Errorf("the revoked key: %v", err)
			}
			must.Succeed(t, unprotect(t.Context(), provider, live))
		})
		return provider, url, live
	}

	t.Run("default", func(t *testing.T) {
		provider, url, _ := start(t)
		awaitAlarm(t, provider, core.ErrElementsLost)
		newcomer := open(t, url)
		must.Succeed(t, unprotect(t.Context(), provider, protect(t, newcomer)))
		must.Succeed(t, unprotect(t.Context(), newcomer, protect(t, provider)))
		wantKeys(t, url, 1)
	})
	t.Run("restore", func(t *testing.T) {
		_, url, live := start(t, core.WithRestoreLostElements())
		eventually(t, "the keys to come back", func() bool { return keyCount(t, url) == 2 })
		must.Succeed(t, unprotect(t.Context(), open(t, url), live))
		dpref.Native(t).MustRun(live, dotnetArgs("unprotect", url)...)
		wantKeys(t, url, 2)
	})
	t.Run("existing", func(t *testing.T) {
		provider, url, _ := start(t, core.WithExistingRing())
		awaitAlarm(t, provider, core.ErrEmptyRing)
		if _, err := dataprotection.Open(t.Context(), url, quiet, core.WithExistingRing()); !errors.Is(err, core.ErrEmptyRing) {
			t.Errorf("a newcomer: %v", err)
		}
		wantKeys(t, url, 0)
	})
}

func TestDotNetGoesOnUnderAFlushedKey(t *testing.T) {
	dotnet, h := dpref.Native(t), hosts["redis"](t)
	running := dotnet.Lines(dotnetArgs("protect", h.ring("ring"))...)
	_, err := running.Ask("hello")
	must.Succeed(t, err)
	flush(t, h)
	payload, err := running.Ask("hello")
	must.Succeed(t, err)
	if _, err := dotnet.Run(payload, dotnetArgs("unprotect", h.ring("ring"))...); err == nil {
		t.Error("a .NET newcomer read the payload, and the docs say that it cannot")
	}
}
