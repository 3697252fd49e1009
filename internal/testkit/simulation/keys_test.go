package simulation

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The situations in which a stored key is not what it should be.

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

func defaultKeyInAVaultOutage(w *world, in *instance) {
	in.unwraps.set(denied)
	w.underNewKey()
	failed, longest := w.crowd(30, 10*time.Second, time.Second, in.roundTrip)
	w.require(protectsInAnOutage, failed == 0 && longest == 0 && in.hasVaultAlarm(), "%d failed, and one waited %v", failed, longest)
}

// The key is neither the default nor expired, and no payload has asked for it.
func olderKeyInAVaultOutage(w *world, _ *instance) {
	_, err := w.keyManager(0, foreignCertificate).Create(w.t.Context(), core.KeySpec{Activation: w.now().Add(3 * time.Minute)})
	w.must(err)
	old := newInstance(w, "the old vault")
	old.unwraps.set(denied)
	in := w.guest(foreignCertificate, core.WithDecryptors(vault{old, ourCertificate}))
	w.sleep(10 * time.Minute)
	w.require(vaultAlarm, in.hasVaultAlarm(), "no alarm")
	old.healAll()
	w.sleep(16 * time.Second)
	w.require(alarmsClear, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
}

func keyThatIsAlteredAndPutBack(w *world, in *instance) {
	in.stop()
	in = w.guest(ourCertificate, core.WithRestoreLostElements())
	backup, _ := w.store.at(0)
	garble := func(xml []byte) []byte {
		return bytes.Replace(xml, []byte("<activationDate>"), []byte("<activationDate>x"), 1)
	}
	for _, alter := range []func([]byte) []byte{alterMasterKey, garble} {
		w.store.tamperWith(func() {})
		w.store.rewrite(w.payloads[0].key, alter)
		err := in.provider.Refresh(w.t.Context())
		w.require(alteredKeyAlarm, errors.Is(err, core.ErrKeyAltered), "%v", err)
		w.store.edit(func(elements []core.Element) []core.Element { return slices.Concat(backup, elements[1:]) })
		err = in.provider.Refresh(w.t.Context())
		w.require(alarmsClear, err == nil, "once it is put back: %v", err)
	}
}

func plantedKey(w *world, in *instance) {
	guest := w.guest(ourCertificate, core.WithAuthenticatedKeys())
	_, err := w.keyManager(0, "").Create(w.t.Context(), core.KeySpec{Activation: w.now().Add(3 * time.Minute)})
	w.must(err)
	w.must(in.provider.Refresh(w.t.Context()))
	forged, err := in.protect()
	w.must(err)
	w.require(keepsToItsRole, errors.Is(guest.unprotect(forged), core.ErrKeyUnusable), "it accepts a plaintext key")
	w.require(opensEverywhere, guest.unprotect(w.payloads[0].sealed) == nil, "it refuses an authenticated key")
}
