package fleet_test

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestANewKeyReadsAtTheFirstTry(t *testing.T) {
	onHosts(t, func(t *testing.T, h host) {
		provider := open(t, h.ring("ring"), core.WithRefreshInterval(day))
		for range 8 {
			must.Succeed(t, unprotect(t.Context(), provider, underNewKey(t, h.ring("ring"))))
		}
	}, everyHost...)
}

// One test for all that takes minutes of real time, with default options.
func TestLongRunningInstancesBesideDotNet(t *testing.T) {
	dotnet, url := dpref.Native(t), hosts["redis"](t).ring("ring")
	t.Parallel()
	provider := open(t, url)
	old, oldKey := protect(t, provider), provider.Status().DefaultKey.ID
	peer := dotnet.Lines(dotnetArgs("unprotect", url)...)
	_, err := peer.Ask(old)
	must.Succeed(t, err)
	graceEnds := time.Now().Add(2*time.Minute + time.Second)

	withKeys(t, url, func(keys *core.KeyManager) error { return keys.Revoke(t.Context(), oldKey, "") })
	took := eventually(t, "the revocation", func() bool { return errors.Is(unprotect(t.Context(), provider, old), core.ErrKeyRevoked) })
	t.Logf("a revocation just after start-up applied in %v", took)

	time.Sleep(time.Until(graceEnds))
	if _, err := peer.Ask(old); err != nil {
		t.Errorf(".NET noticed the revocation, and the docs say that it does not: %v", err)
	}
	fresh := underNewKey(t, url)
	must.Succeed(t, unprotect(t.Context(), provider, fresh))
	if _, err := peer.Ask(fresh); err == nil {
		t.Error(".NET read a new key after its first two minutes, and the docs say that it does not")
	}
}

type countedReads struct {
	core.XMLRepository
	reads atomic.Int64
}

func (c *countedReads) Elements(ctx context.Context) ([]core.Element, error) {
	c.reads.Add(1)
	return c.XMLRepository.Elements(ctx)
}

func TestAFloodOfInventedKeyIDs(t *testing.T) {
	url := hosts["redis"](t).ring("ring")
	store := &countedReads{XMLRepository: openRepository(t, url)}
	provider, err := core.Open(t.Context(), store, quiet)
	must.Succeed(t, err)
	defer func() { must.Succeed(t, provider.Close()) }()
	valid, err := core.DecodePayload(protect(t, provider))
	must.Succeed(t, err)

	const floodSize, floodSpan = 100_000, 5 * time.Second
	start, before := time.Now(), store.reads.Load()
	var flood sync.WaitGroup
	flood.Go(func() {
		forged, protector := slices.Clone(valid), provider.Protector("test")
		for n := range floodSize {
			rand.Read(forged[4:20])
			if _, err := protector.Unprotect(t.Context(), forged); !errors.Is(err, core.ErrKeyNotFound) {
				t.Errorf("got %v", err)
				return
			}
			if n%200 == 0 {
				time.Sleep(time.Until(start.Add(floodSpan * time.Duration(n) / floodSize)))
			}
		}
	})
	defer flood.Wait()
	stop := serve(t, provider)

	time.Sleep(floodSpan / 3)
	fresh := underNewKey(t, url)
	took := eventually(t, "the real key", func() bool { return unprotect(t.Context(), provider, fresh) == nil })
	flood.Wait()

	// The burst, a read each second, and the one that found the real key.
	reads, allowed := store.reads.Load()-before, 5+int64(time.Since(start)/time.Second)+2
	t.Logf("%d invented ids in %v cost %d reads; a real key read after %v; %s",
		floodSize, time.Since(start).Round(100*time.Millisecond), reads, took, stop())
	if reads > allowed {
		t.Errorf("more than %d reads", allowed)
	}
}

func TestAnIdleProviderStoresTheSuccessor(t *testing.T) {
	onHosts(t, func(t *testing.T, h host) {
		url := h.ring("ring")
		current := createKey(t, url, core.KeySpec{Activation: time.Now(), Expiration: time.Now().Add(2*day + 2*time.Second)})
		provider := open(t, url, core.WithRefreshInterval(day))
		eventually(t, "the successor to be stored", func() bool { return keyCount(t, url) == 2 })
		eventually(t, "the successor to be read back", func() bool { return provider.Status().NextKey != nil })
		next := provider.Status().NextKey
		if !next.Activation.Equal(current.Expiration) || next.Created.Before(current.Expiration.Add(-2*day)) {
			t.Errorf("the successor of %+v is %+v", current, next)
		}
	}, "redis", "postgres", "azurite")
}

func TestARevocationOfAllKeysInTheFuture(t *testing.T) {
	dotnet, url := dpref.Native(t), hosts["redis"](t).ring("ring")
	provider := open(t, url)
	must.Succeed(t, provider.KeyManager().DangerousRevokeAllBefore(t.Context(), time.Now().Add(day), ""))
	if _, err := provider.Protector("test").Protect(t.Context(), nil); !errors.Is(err, core.ErrFutureRevocation) {
		t.Errorf("got %v", err)
	}
	wantKeys(t, url, 1)

	payload := dotnet.MustRun("hello", dotnetArgs("protect", url)...)
	if _, err := dotnet.Run(payload, dotnetArgs("unprotect", url)...); err == nil {
		t.Error(".NET read its payload after a restart, and the docs say that it cannot")
	}
}
