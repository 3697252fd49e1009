package simulation

import (
	"errors"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The situations in which something must be written.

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
	writes := in.writes.during(func() { _, _ = in.protect() })
	w.require(neededCalls, writes <= 2, "%d writes for one call", writes)
	reads := in.reads.during(func() { w.crowd(600, time.Second, time.Second, in.roundTrip) })
	w.require(neededCalls, reads <= 80, "%d reads in ten minutes", reads)
	reads = in.reads.during(func() { w.sleep(10 * time.Minute) })
	w.require(neededCalls, reads <= 12, "%d reads in ten minutes with no caller", reads)
	in.healAll()
	w.sleep(61 * time.Second)
	w.require(oneMasterKey, in.escrows.total.Load() == 2, "%d master keys", in.escrows.total.Load())
	w.require(alarmsClear, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
}

// An instance that is not ready gets no callers to hurry it.
func revocationWhileASuccessorIsPutOff(w *world, in *instance) {
	in.writes.set(denied)
	w.approachExpiry()
	w.sleep(2 * time.Hour)
	writes := in.writes.total.Load()
	w.within(time.Hour, time.Second, func() bool { return in.writes.total.Load() > writes })
	w.sleep(time.Second)
	in.healAll()
	w.revokeFirstKey()
	in.presentUnknownKey(0)
	w.sleep(61 * time.Second)
	w.require(protectsWhenHealthy, in.provider.Status().DefaultKey != nil, "%v", in.provider.Status().Err)
}

func revocationWithNoCallers(w *world, in *instance) {
	w.sleep(10 * time.Second)
	w.revokeFirstKey()
	in.presentUnknownKey(0)
	w.sleep(time.Second)
	w.require(protectsWhenHealthy, len(w.store.allKeys()) == 2, "no new key a second after the read")
}

// The store comes back, and the vault is slow to wrap the new key.
func expiryInAnOutage(w *world, in *instance) {
	in.reads.set(refused)
	in.pause(8*day, false)
	w.must(in.roundTrip(w.t.Context()))
	in.wraps.takes.Store(int64(3 * time.Second))
	in.healAll()
	failed, longest := w.crowd(100, 201*time.Millisecond, time.Minute, in.roundTrip)
	w.require(protectsInAnOutage, failed == 0 && longest == 0 && len(w.store.allKeys()) == 2, "%d failed, and one waited %v", failed, longest)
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

// The peer's key is not listed yet, so each write conflicts with nothing to show for it.
func raceOnALaggingStore(w *world, in *instance) {
	w.revokeFirstKey()
	w.sleep(w.lag)
	_, err := w.keyManager(0, ourCertificate).Create(w.t.Context(), core.KeySpec{Activation: w.now().Add(3 * time.Minute)})
	w.must(err)
	err = in.provider.Refresh(w.t.Context())
	w.require(noFailedCall, err == nil && len(w.store.allKeys()) == 2, "%d keys: %v", len(w.store.allKeys()), err)
}

func callersWaitForAVaultThatHangs(w *world, in *instance) {
	in.wraps.set(silent)
	w.revokeFirstKey()
	go func() { _ = in.provider.Refresh(w.t.Context()) }()
	w.sleep(time.Second)
	if w.seed%2 == 0 {
		failed, longest := w.crowd(5, time.Millisecond, time.Minute, in.roundTrip)
		w.require(noWaitInAnOutage, failed == 5 && longest < driverTimeout, "%d failed, and one waited %v", failed, longest)
		return
	}
	time.AfterFunc(time.Second, func() { _ = in.unprotect(w.underNewKey()) })
	failed, longest := w.crowd(5, time.Millisecond, time.Minute, in.roundTrip)
	w.require(noFailedCall, failed == 0 && longest < 2*time.Second, "with a peer's key, %d failed, and one waited %v", failed, longest)
}

func closeWhileCallersWait(w *world, in *instance) {
	in.wraps.set(silent)
	w.revokeFirstKey()
	provider := in.provider
	go func() { _ = provider.Refresh(w.t.Context()) }()
	w.sleep(time.Second)
	closed := make(chan error)
	time.AfterFunc(time.Second, func() { closed <- provider.Close() })
	_, err := in.protect()
	w.must(<-closed) // a second Close would wait on a mutex, and that stops the bubble's clock
	w.require(closesOnce, errors.Is(err, core.ErrClosed) && !errors.Is(err, core.ErrNoDefaultKey), "%v", err)
}

func writesThatNeverReturn(w *world, in *instance) {
	in.writes.set(deaf)
	w.approachExpiry()
	writes := in.writes.during(func() { w.sleep(30 * time.Minute) })
	w.require(boundedGoroutines, writes == 32, "%d calls were left behind", writes)
	w.require(oneMasterKey, in.escrows.total.Load() == 2, "%d master keys", in.escrows.total.Load())
}

func revocationInTheFuture(w *world, in *instance) {
	w.must(w.keyManager(0, "").DangerousRevokeAllBefore(w.t.Context(), w.now().Add(day), ""))
	in.stop()
	in = w.guest(ourCertificate, core.WithRefreshInterval(time.Minute))
	w.require(starts, in.life != nil && errors.Is(in.provider.Status().Err, core.ErrFutureRevocation), "it did not start with an alarm")
	w.require(onlyNeededKeys, len(w.store.allKeys()) == 1, "it stored a key that is revoked already")
	if in.life == nil {
		return
	}
	in.pause(time.Hour, false)
	reads := in.reads.during(func() { _ = in.unprotect(w.payloads[0].sealed) })
	w.require(revokedInTime, reads > 0, "it answered from a ring an hour old")
	in.pause(day, false)
	_, err := in.protect()
	w.require(protectsWhenHealthy, err == nil, "once the date has passed: %v", err)
}
