package core_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func raceDetectorOn() bool {
	info, _ := debug.ReadBuildInfo()
	return info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func TestAnAppendAllocatesOnlyTheCipherAndItsMode(t *testing.T) {
	limit := 2.0
	if raceDetectorOn() {
		limit = 4 // it makes sync.Pool drop a quarter of what it is given
	}
	forEachSuite(t, func(t *testing.T, _ core.Suite, protector *core.Protector) {
		ctx, plaintext, buffer := t.Context(), make([]byte, 1000), make([]byte, 0, 2000)
		payload := must.Get(protector.Protect(ctx, plaintext))
		protects := testing.AllocsPerRun(500, func() { must.Get(protector.AppendProtect(ctx, buffer, plaintext)) })
		unprotects := testing.AllocsPerRun(500, func() { must.Get(protector.AppendUnprotect(ctx, buffer, payload)) })
		if protects > limit || unprotects > limit {
			t.Errorf("%v allocations to protect, and %v to unprotect", protects, unprotects)
		}
	})
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestCallersLeaveNoMemoryBehind(t *testing.T) {
	provider := open(t, &store{})
	payload, before := protect(t, provider), liveHeap()
	const calls = 50_000
	for n := range calls {
		must.Get(provider.Protector("tenant", fmt.Sprint(n)).Protect(t.Context(), nil))
		wantErr(t, unprotect(t, provider, invented(payload, n)), core.ErrKeyNotFound)
	}
	if grown := liveHeap() - before; grown > 4*calls {
		t.Errorf("%d purpose chains and invented key ids left %d bytes", calls, grown)
	}
	runtime.KeepAlive(provider)
}

func encryptedRing(t testing.TB, keys int) *store {
	one, all := &store{}, &store{}
	key := must.Get(manager(one, core.WithEncryptor(&vault{})).Create(t.Context(), core.KeySpec{Activation: time.Now()}))
	for n := range keys {
		xml := strings.Replace(string(one.all()[0].XML), key.ID.String()[:8], fmt.Sprintf("%08x", n), 1)
		all.elements = append(all.elements, core.Element{XML: []byte(strings.Replace(xml, "<sealed ", fmt.Sprintf(`<sealed n="%d" `, n), 1))})
	}
	return all
}

// openAll returns once every key has been decrypted.
func openAll(t testing.TB, s *store, v *vault) {
	provider := must.Get(core.Open(t.Context(), s, quiet, core.WithEncryptor(v)))
	for v.unwraps.calls.Load() < int64(len(s.elements)) {
		time.Sleep(10 * time.Millisecond)
	}
	wantOK(t, provider.Close())
}

// A snapshot copies something for every key, so too many show in the bytes allocated.
func TestOpeningARingCostsTheSameForEachKey(t *testing.T) {
	bytesForEach := func(keys int) (perKey uint64) {
		synctest.Test(t, func(t *testing.T) {
			s, v := encryptedRing(t, keys), &vault{}
			v.unwraps.set(slow(60 * time.Millisecond))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			openAll(t, s, v)
			runtime.ReadMemStats(&after)
			perKey = (after.TotalAlloc - before.TotalAlloc) / uint64(keys)
		})
		return perKey
	}
	if few, many := bytesForEach(200), bytesForEach(1600); many > few+few/8 {
		t.Errorf("%d bytes for each of 200 keys, and %d for each of 1,600", few, many)
	}
}

func BenchmarkOpen(b *testing.B) {
	for _, keys := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(keys), func(b *testing.B) {
			s := encryptedRing(b, keys)
			for b.Loop() {
				openAll(b, s, &vault{})
			}
		})
	}
}

// The comparison with .NET is in the module bench. This one is for profiling.
func BenchmarkProtector(b *testing.B) {
	ctx := context.Background()
	for _, suite := range []core.Suite{core.AES256CBCHMACSHA256, core.AES256GCM} {
		protector := open(b, &store{}, core.WithSuite(suite), core.WithApplicationName("shop")).Protector("orders")
		for _, size := range []int{64, 1 << 10, 16 << 10} {
			plaintext, buffer := make([]byte, size), make([]byte, 0, size+200)
			payload := must.Get(protector.Protect(ctx, plaintext))
			b.Run(fmt.Sprintf("%s/protect/%d", suite, size), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					must.Get(protector.AppendProtect(ctx, buffer, plaintext))
				}
			})
			b.Run(fmt.Sprintf("%s/unprotect/%d", suite, size), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					must.Get(protector.AppendUnprotect(ctx, buffer, payload))
				}
			})
		}
	}
}
