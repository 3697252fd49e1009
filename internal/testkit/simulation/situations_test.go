package simulation

import (
	"errors"
	"runtime"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A situation starts with one healthy instance that has made a payload. Keys are
// encrypted and last 7 days, and the store is read each minute.
var situations = []struct {
	name   string
	adjust func(*setting)
	live   func(*world, *instance)
}{
	{"short requests and a revocation", asItIs, revocationBetweenShortRequests},
	{"short requests and a new key", asItIs, newKeyBetweenShortRequests},
	{"a read spans a pause", asItIs, readThatSpansAPause},
	{"a slow store after each pause", asItIs, slowStoreAfterEachPause},
	{"reads outlast the interval", func(s *setting) { s.interval = 5 * time.Second }, readsThatOutlastTheInterval},
	{"a crowd meets a revocation", asItIs, revocationUnderACrowd},
	{"a crowd meets a revocation on a quota", withLaggingQuota, revocationUnderACrowd},
	{"no key on a quota", withQuota, noKeyWhileWritesFail},
	{"stale cookies on a quota", withQuota, newKeyAfterUnknownIDs},
	{"a listing lags on a quota", withLaggingQuota, newKeyThatAListingMissed},
	{"a flood", asItIs, newKeyUnderAFlood},
	{"a flood on a quota", withQuota, newKeyUnderAFlood},
	{"a flood in an outage", withQuota, floodInAnOutage},
	{"a wiped store refuses writes", unconditional, restoreAfterRefusedWrites},
	{"a successor is in doubt", unconditional, refreshAfterRefusedWrites},
	{"a store drops writes", asItIs, storeThatDropsWrites},
	{"the wrong certificate", asItIs, guestWithTheWrongCertificate},
	{"an expired key will not open", asItIs, expiredKeyThatWillNotOpen},
	{"a vault rejects the default key", asItIs, defaultKeyThatIsRejected},
	{"reprotecting without a good key", asItIs, reprotectWithoutAGoodKey},
	{"a quiet day", asItIs, quietDay},
}

func asItIs(*setting) {}

func unconditional(s *setting) { s.conditional = false }

// withQuota is Parameter Store, where 40 requests a second are 10 reads of 40 keys.
func withQuota(s *setting) {
	s.conditional, s.limited, s.interval, s.readsPerSecond = true, true, 15*time.Minute, 10
}

func withLaggingQuota(s *setting) {
	withQuota(s)
	s.lag = 300 * time.Millisecond
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) revokeFirstKey() {
	w.note("the first key is revoked")
	w.must(w.keyManager(0, "").Revoke(w.t.Context(), w.payloads[0].key.id, ""))
}

// underNewKey has a peer store a key that outranks all others, and protect under it.
func (w *world) underNewKey() []byte {
	activation := later(w.now(), w.store.lastToActivate().activation.Add(time.Second))
	_, err := w.keyManager(0, ourCertificate).Create(w.t.Context(), core.KeySpec{Activation: activation})
	w.must(err)
	w.sleep(w.lag)
	peer := w.guest(ourCertificate)
	defer peer.stop()
	sealed, err := peer.protect()
	w.must(err)
	return sealed
}

// within reports whether something comes to hold, when it is tried at each gap.
func (w *world) within(limit, gap time.Duration, holds func() bool) bool {
	for began := w.now(); w.since(began) <= limit; w.sleep(gap) {
		if holds() {
			return true
		}
	}
	return false
}

// approachExpiry suspends every host until a successor is due.
func (w *world) approachExpiry() {
	w.instances[0].pause(w.store.lastToActivate().expiration.Add(-day).Sub(w.now()), false)
}

func revocationBetweenShortRequests(w *world, in *instance) {
	in.reads.takes.Store(int64(pick(w, 40*time.Millisecond, 400*time.Millisecond)))
	w.revokeFirstKey()
	revoked, timersRun := w.now(), w.seed%2 == 0
	for range 60 {
		in.pause(5*time.Second, timersRun)
		err := in.unprotect(w.payloads[0].sealed)
		w.require(revokedInTime, errors.Is(err, core.ErrKeyRevoked) || w.since(revoked) <= w.inTime(), "accepted after %v", w.since(revoked))
		time.Sleep(5 * time.Millisecond)
		w.require(noBlameForAPause, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
	}
}

func newKeyBetweenShortRequests(w *world, in *instance) {
	in.unwraps.takes.Store(int64(60 * time.Millisecond))
	sealed, timersRun := w.underNewKey(), w.seed%2 == 0
	for range 3 + w.random.IntN(40) {
		in.pause(2*time.Minute, timersRun)
		w.must(in.unprotect(w.payloads[0].sealed))
		time.Sleep(5 * time.Millisecond)
		w.require(noBlameForAPause, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
	}
	in.pause(2*time.Minute, timersRun)
	err := in.unprotect(sealed)
	w.require(opensAfterPauses, err == nil, "%v", err)
}

// The read has its answer before the pause, and delivers it afterwards, or never.
func readThatSpansAPause(w *world, in *instance) {
	in.reads.set([]fault{slow, silent}[w.seed%2])
	go func() { _ = in.provider.Refresh(w.t.Context()) }()
	w.sleep(time.Second)
	in.reads.set(healthy)
	w.revokeFirstKey()
	in.pause(time.Hour, false)
	if w.seed%2 == 0 {
		w.sleep(driverTimeout / 2)
	}
	began := time.Now()
	err := in.unprotect(w.payloads[0].sealed)
	w.require(revokedInTime, errors.Is(err, core.ErrKeyRevoked), "an hour after the revocation: %v", err)
	w.require(noBlameForAPause, time.Since(began) < 100*time.Millisecond, "the call waited %v", time.Since(began))
}

func slowStoreAfterEachPause(w *world, in *instance) {
	in.reads.takes.Store(int64(1500 * time.Millisecond))
	w.revokeFirstKey()
	var err error
	for request := range 4 {
		in.pause(5*time.Minute, w.seed%2 == 0)
		began := time.Now()
		err = in.unprotect(w.payloads[0].sealed)
		w.require(noWaitInAnOutage, time.Since(began) <= time.Second || request == 3, "request %d waited %v", request, time.Since(began))
	}
	w.require(revokedInTime, errors.Is(err, core.ErrKeyRevoked), "after four requests: %v", err)
}

func readsThatOutlastTheInterval(w *world, in *instance) {
	in.reads.takes.Store(int64(8 * time.Second))
	failed, longest := w.crowd(300, 201*time.Millisecond, 100*time.Millisecond, in.roundTrip)
	w.require(noWaitWhenRunning, failed == 0 && longest == 0, "%d failed, and one waited %v", failed, longest)
}

func revocationUnderACrowd(w *world, in *instance) {
	in.wraps.takes.Store(int64(400 * time.Millisecond))
	w.sleep(2 * time.Second)
	w.revokeFirstKey()
	w.sleep(w.lag)
	time.AfterFunc(10*time.Millisecond, func() { _ = in.provider.Refresh(w.t.Context()) })
	reads := in.reads.during(func() {
		failed, _ := w.crowd(1500, time.Millisecond, 3*time.Second, in.roundTrip)
		w.require(noFailedCall, failed == 0, "%d calls failed: %v", failed, in.provider.Status().Err)
	})
	w.require(neededCalls, reads <= 5 && in.wraps.total.Load() == 2 && in.writes.total.Load() == 2, "%d reads for one key", reads)
	w.require(onlyNeededKeys, len(w.store.allKeys()) == 2, "%d keys", len(w.store.allKeys()))
}

func noKeyWhileWritesFail(w *world, in *instance) {
	w.revokeFirstKey()
	in.writes.set(pick(w, refused, denied))
	_ = in.provider.Refresh(w.t.Context())
	reads := in.reads.during(func() { w.crowd(600, time.Second, time.Second, in.roundTrip) })
	w.require(neededCalls, reads <= 80, "%d reads in ten minutes", reads)
	in.healAll()
	w.sleep(16 * time.Second)
	w.require(alarmsClear, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
}

func newKeyAfterUnknownIDs(w *world, in *instance) {
	ids := []uint64{2, 10}[w.seed%2]
	presentAll := func() {
		for id := range ids {
			in.presentUnknownKey(id)
		}
	}
	presentAll()
	sealed := w.underNewKey()
	found := w.within(time.Minute, time.Second, func() bool { presentAll(); return in.unprotect(sealed) == nil })
	w.require(opensSoon, found, "after %d unknown ids", ids)

	reads := in.reads.during(func() { w.within(30*time.Minute, 5*time.Second, func() bool { presentAll(); return false }) })
	w.require(neededCalls, reads <= 4, "%d reads in half an hour, for the same ids", reads)
}

func newKeyThatAListingMissed(w *world, in *instance) {
	w.sleep(time.Minute)
	sealed := w.underNewKey()
	in.reads.set(lagging)
	w.require(opensSoon, errors.Is(in.unprotect(sealed), core.ErrKeyNotFound), "the listing did not lag")
	in.reads.set(healthy)
	w.require(opensSoon, w.within(time.Minute, time.Second, func() bool { return in.unprotect(sealed) == nil }), "not in a minute")
}

func (in *instance) floodFor(d, gap time.Duration) (reads int) {
	w := in.world
	return in.reads.during(func() { w.within(d, gap, func() bool { in.presentUnknownKey(w.random.Uint64()); return false }) })
}

func newKeyUnderAFlood(w *world, in *instance) {
	span, gap, allowed, soon := time.Minute, 100*time.Millisecond, 66, 2*time.Second
	if w.limited { // a thousand instances share the quota
		span, gap, allowed, soon = time.Hour, pick(w, time.Second, 20*time.Second), 3600*w.readsPerSecond/1000, 3*time.Minute
	}
	reads := in.floodFor(span, gap)
	w.require(neededCalls, reads <= allowed, "%d reads in %v", reads, span)
	in.floodFor(w.upTo(soon), gap)
	sealed := w.underNewKey()
	found := w.within(soon, min(gap, time.Second), func() bool { in.presentUnknownKey(w.random.Uint64()); return in.unprotect(sealed) == nil })
	w.require(opensSoon, found, "not in %v", soon)
}

// Callers neither put off the provider's own retries nor press a store that throttles.
func floodInAnOutage(w *world, in *instance) {
	in.reads.set(refused)
	in.floodFor(time.Second, 10*time.Millisecond)
	in.healAll()
	w.sleep(15 * time.Second)
	w.require(alarmsClear, in.provider.Status().Err == nil, "after the first retry: %v", in.provider.Status().Err)

	in.reads.set(throttled)
	reads := in.floodFor(time.Hour, 5*time.Second)
	w.require(neededCalls, reads <= 14, "%d reads of a store that throttles", reads)
}

func restoreAfterRefusedWrites(w *world, in *instance) {
	in.stop()
	in = w.guest(ourCertificate, core.WithRestoreLostElements(), core.WithRefreshInterval(pick(w, time.Minute, day)))
	in.writes.set(refused)
	w.store.wipe(func(string) bool { return true })
	_ = in.provider.Refresh(w.t.Context())
	w.sleep(5 * time.Second)
	in.healAll()
	if w.seed%2 == 0 {
		w.must(in.provider.Refresh(w.t.Context()))
	} else {
		w.sleep(20 * time.Second)
		_, err := in.protect()
		w.require(protectsWhenHealthy, err == nil, "%v", err)
		w.sleep(4 * time.Minute)
	}
	w.require(writesAreSettled, w.guest(ourCertificate).unprotect(w.payloads[0].sealed) == nil, "the key is still lost")
	w.require(alarmsClear, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
}

func refreshAfterRefusedWrites(w *world, in *instance) {
	in.writes.set(refused)
	w.approachExpiry()
	keys := in.escrows.during(func() { w.sleep(3 * time.Hour) })
	w.require(neededCalls, keys >= 5 && keys <= 11, "%d master keys in three hours", keys)
	in.healAll()
	err := in.provider.Refresh(w.t.Context())
	w.require(writesAreSettled, err == nil && len(w.store.allKeys()) == 2, "%d keys: %v", len(w.store.allKeys()), err)
}

func storeThatDropsWrites(w *world, in *instance) {
	in.writes.set(forgetful)
	w.approachExpiry()
	writes := in.writes.during(func() { w.sleep(5 * time.Minute) })
	w.require(neededCalls, writes <= 5, "%d writes in five minutes", writes)
	w.require(successorOrAlarm, in.provider.Status().Err != nil, "no alarm")
	in.healAll()
	w.sleep(3 * time.Minute)
	w.require(writesAreSettled, in.provider.Status().Err == nil && len(w.store.allKeys()) == 2, "%v", in.provider.Status().Err)
}

func guestWithTheWrongCertificate(w *world, in *instance) {
	in.stop()
	w.approachExpiry()
	guest := w.guest(foreignCertificate)
	w.sleep(10 * time.Minute)
	_, err := guest.protect()
	w.require(makerOpensDefault, len(w.store.allKeys()) == 1, "it stored a successor")
	w.require(failureIsAlarm, errors.Is(err, core.ErrKeyUnusable) && !strings.Contains(err.Error(), "keys create"), "%v", err)
	w.require(neededCalls, guest.reads.total.Load() <= 13, "%d reads", guest.reads.total.Load())
	in.start()
	w.require(successorOrAlarm, in.provider.Status().NextKey != nil, "its peer stored no successor")
}

func expiredKeyThatWillNotOpen(w *world, in *instance) {
	in.stop()
	in.pause(8*day, false)
	w.guest(foreignCertificate).stop() // which starts a key under a new certificate
	old := newInstance(w, "the old vault")
	old.unwraps.set([]fault{denied, rejecting}[w.seed%2])
	in = w.guest(foreignCertificate, core.WithDecryptors(vault{old, ourCertificate}), core.WithRefreshInterval(pick(w, time.Hour, day)))
	tries := old.unwraps.during(func() { w.sleep(day) })
	w.require(neededCalls, tries <= 50, "%d tries in a day", tries)
	w.require(alarmsClear, in.provider.Refresh(w.t.Context()) == nil, "with no payload: %v", in.provider.Status().Err)

	tries = old.unwraps.during(func() {
		w.within(20*time.Minute, 10*time.Second, func() bool {
			w.require(vaultAlarm, in.unprotect(w.payloads[0].sealed) != nil && in.hasVaultAlarm(), "while payloads ask")
			w.sleep(10 * time.Second)
			w.require(vaultAlarm, in.hasVaultAlarm(), "between payloads")
			return false
		})
	})
	w.require(neededCalls, tries <= 100, "%d tries in twenty minutes", tries)
	w.sleep(20 * time.Minute)
	w.require(alarmsClear, in.provider.Status().Err == nil, "after the last payload: %v", in.provider.Status().Err)

	old.healAll()
	err := in.unprotect(w.payloads[0].sealed)
	w.require(opensEverywhere, err == nil, "once the vault is well: %v", err)
}

func defaultKeyThatIsRejected(w *world, in *instance) {
	in.unwraps.set(rejecting)
	sealed := w.underNewKey()
	tries := in.unwraps.during(func() { w.sleep(time.Hour) })
	w.require(neededCalls, tries <= 25, "%d tries in an hour", tries)
	_, err := in.protect()
	w.require(failureIsAlarm, errors.Is(err, core.ErrKeyUnusable) && in.hasVaultAlarm(), "%v", err)
	in.healAll()
	w.sleep(5*time.Minute + time.Second)
	w.require(alarmsClear, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
	w.require(opensEverywhere, in.unprotect(sealed) == nil, "the key stays shut")
}

func reprotectWithoutAGoodKey(w *world, in *instance) {
	old := w.payloads[0].sealed
	w.underNewKey()
	w.must(in.provider.Refresh(w.t.Context()))
	w.require(movesToGoodKeys, in.checkReprotect(old), "nothing moved")
	in.reads.set(denied)
	w.sleep(time.Hour)
	w.require(movesToGoodKeys, !in.checkReprotect(old), "it moved in an outage")

	in.stop()
	in.pause(8*day, false)
	w.require(movesToGoodKeys, !w.guest(ourCertificate, core.WithoutKeyGeneration()).checkReprotect(old), "it moved to an expired key")
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func quietDay(w *world, in *instance) {
	before := liveHeap()
	reads := in.reads.during(func() { w.crowd(1440, time.Minute, time.Second, in.roundTrip) })
	others := in.writes.total.Load() + in.wraps.total.Load() + in.unwraps.total.Load() + in.escrows.total.Load()
	w.require(neededCalls, reads >= 1440 && reads <= 1600 && others == 4, "%d reads, and %d other calls", reads, others)

	in.floodFor(100*time.Second, 20*time.Millisecond)
	grown := liveHeap() - before
	w.require(boundedMemory, grown < 64<<10, "the heap grew by %d bytes", grown)
}
