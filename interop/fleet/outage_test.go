package fleet_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

var (
	watchful = core.WithRefreshInterval(200 * time.Millisecond)
	// The limit also holds for a healthy server on a busy machine.
	impatient = []core.Option{watchful, core.WithDriverTimeout(5 * time.Second)}
)

// serve keeps calls going until stop, which describes their latency. Their
// context has already ended, so one that waited for a driver would give up.
func serve(t *testing.T, provider *core.Provider, payloads ...string) (stop func() string) {
	noWaiting, cancel := context.WithCancel(t.Context())
	cancel()
	protector, done := provider.Protector("test"), make(chan struct{})
	var latencies []time.Duration
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			start := time.Now()
			payload, err := protector.ProtectString(noWaiting, "hello")
			for _, payload := range append(payloads, payload) {
				err = errors.Join(err, unprotect(noWaiting, provider, payload))
			}
			latencies = append(latencies, time.Since(start))
			if err != nil {
				t.Errorf("a call failed: %v", err)
				return
			}
			select {
			case <-done:
				return
			case <-time.After(time.Millisecond):
			}
		}
	})
	stop = sync.OnceValue(func() string {
		close(done)
		serving.Wait()
		slices.Sort(latencies)
		return fmt.Sprintf("%d rounds of valid calls, 99%% within %v, the slowest %v",
			len(latencies), latencies[len(latencies)*99/100].Round(time.Microsecond), latencies[len(latencies)-1].Round(time.Microsecond))
	})
	t.Cleanup(func() { stop() })
	return stop
}

func awaitAlarm(t *testing.T, provider *core.Provider, want error) {
	t.Helper()
	eventually(t, fmt.Sprint("the alarm to be ", want), func() bool { return errors.Is(provider.Status().Err, want) })
}

func TestStoreOutages(t *testing.T) {
	onHosts(t, func(t *testing.T, h host) {
		url, clock := h.ring("ring"), &shiftedClock{}
		first := open(t, url)
		payload := protect(t, first)
		must.Succeed(t, first.Close())
		provider := open(t, url, append(impatient, clock.option())...)
		stop := serve(t, provider, payload)

		for _, outage := range []struct{ begin, end func() }{{h.Kill, h.Restart}, {h.Pause, h.Unpause}} {
			keys, key := keyCount(t, url), provider.Status().DefaultKey.ID
			outage.begin()
			awaitAlarm(t, provider, core.ErrUnavailable)

			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			_, err := dataprotection.Open(ctx, url, quiet)
			cancel()
			if _, typed := errors.AsType[*core.StoreError](err); !typed || !errors.Is(err, core.ErrUnavailable) {
				t.Errorf("a cold Open: %v", err)
			}
			outage.end()
			awaitAlarm(t, provider, nil)
			wantKeys(t, url, keys)

			outage.begin()
			awaitAlarm(t, provider, core.ErrUnavailable)
			clock.ahead.Add(int64(91 * day))
			time.Sleep(300 * time.Millisecond)
			if status := provider.Status(); status.DefaultKey.ID != key || status.TimeToExpiry >= 0 {
				t.Errorf("the expired key does not serve: %+v", status)
			}
			outage.end()
			eventually(t, "a new key", func() bool { s := provider.Status(); return s.Err == nil && s.TimeToExpiry > 0 })
			wantKeys(t, url, keys+1)
		}

		h.Restart()
		fresh := underNewKey(t, url)
		eventually(t, "a peer's key", func() bool { return unprotect(t.Context(), provider, fresh) == nil })
		t.Log(stop())
	}, "redis", "postgres", "azurite")
}

func TestVaultOutages(t *testing.T) {
	h := hosts["redis"](t)
	for name, outage := range map[string]struct {
		fault testvault.Fault
		want  error
	}{
		"429":     {testvault.Throttled, core.ErrUnavailable},
		"503":     {testvault.Unavailable, core.ErrUnavailable},
		"403":     {testvault.Denied, core.ErrDenied},
		"nothing": {testvault.Silent, core.ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			url, vault, clock := h.ring(name), testvault.Start(t), &shiftedClock{}
			encryptor, err := dataprotection.OpenEncryptor(t.Context(), vault.URL(testvault.Key))
			must.Succeed(t, err)
			encrypted := core.WithEncryptor(encryptor)
			older, current := underNewKey(t, url, encrypted), underNewKey(t, url, encrypted)
			provider := open(t, url, append(impatient, encrypted, clock.option())...)
			must.Succeed(t, unprotect(t.Context(), provider, older))
			stop := serve(t, provider, older, current)

			vault.Fail(outage.fault)
			_, err = dataprotection.Open(t.Context(), url, append(impatient, quiet, encrypted)...)
			if !errors.Is(err, core.ErrKeyUnusable) || !errors.Is(err, outage.want) {
				t.Errorf("a cold Open: %v", err)
			}
			must.Succeed(t, provider.Status().Err)

			clock.ahead.Add(int64(89 * day)) // the successor is due
			awaitAlarm(t, provider, outage.want)
			clock.ahead.Add(int64(2 * day)) // and now the key has expired
			time.Sleep(300 * time.Millisecond)
			wantKeys(t, url, 2)

			vault.Fail(testvault.Healthy)
			eventually(t, "a new key", func() bool { s := provider.Status(); return s.Err == nil && s.TimeToExpiry > 0 })
			wantKeys(t, url, 3)
			t.Log(stop())
		})
	}
}

func TestDotNetReplacesAKeyThatItCannotDecrypt(t *testing.T) {
	dotnet, url, vault := dpref.Native(t), t.TempDir(), testvault.Start(t)
	dotnet.MustRun("hello", dotnetArgs("protect", url, "--encryptor", vault.URL(testvault.Key))...)
	if _, err := open(t, url).Protector("test").Protect(t.Context(), nil); !errors.Is(err, core.ErrKeyUnusable) {
		t.Errorf("got %v", err)
	}
	wantKeys(t, url, 1)
	dotnet.MustRun("hello", dotnetArgs("protect", url)...)
	wantKeys(t, url, 2)
}

func TestCloseLeavesNoGoroutine(t *testing.T) {
	onHosts(t, func(t *testing.T, h host) {
		before := goleak.IgnoreCurrent()
		provider := open(t, h.ring("ring"), watchful)
		must.Succeed(t, provider.Refresh(t.Context()))
		must.Succeed(t, provider.Close())
		goleak.VerifyNone(t, before)
	}, everyHost...)
}
