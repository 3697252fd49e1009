package simulation

import (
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
	{"brief freezes and a revocation", asItIs, revocationBetweenBriefFreezes},
	{"a dead connection after a short pause", asItIs, deadConnectionAfterAShortPause},
	{"short requests and a new key", asItIs, newKeyBetweenShortRequests},
	{"a read spans a pause", asItIs, readThatSpansAPause},
	{"a slow store after each pause", asItIs, slowStoreAfterEachPause},
	{"reads outlast the interval", func(s *setting) { s.interval = 5 * time.Second }, readsThatOutlastTheInterval},
	{"a crowd meets a revocation", asItIs, revocationUnderACrowd},
	{"a crowd meets a revocation on a quota", withLaggingQuota, revocationUnderACrowd},
	{"no key on a quota", withQuota, noKeyWhileWritesFail},
	{"the key goes while its successor is put off", withQuota, revocationWhileASuccessorIsPutOff},
	{"a revocation that no caller sees", asItIs, revocationWithNoCallers},
	{"the key expires in an outage", asItIs, expiryInAnOutage},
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
	{"a call outlives a pause", asItIs, callThatOutlivesAPause},
	{"the wall clock misses a pause", asItIs, pauseThatTheWallClockMisses},
	{"the key expires during a pause", asItIs, expiryDuringAPause},
	{"a plain outage", asItIs, plainOutage},
	{"a race on a store that lags", withLaggingQuota, raceOnALaggingStore},
	{"callers wait for a vault that hangs", asItIs, callersWaitForAVaultThatHangs},
	{"closing while callers wait", asItIs, closeWhileCallersWait},
	{"writes never return", func(s *setting) { s.conditional = true }, writesThatNeverReturn},
	{"a revocation in the future", asItIs, revocationInTheFuture},
	{"a vault denies the default key", asItIs, defaultKeyInAVaultOutage},
	{"a vault denies an older key", asItIs, olderKeyInAVaultOutage},
	{"a key is altered and put back", asItIs, keyThatIsAlteredAndPutBack},
	{"a key is planted", asItIs, plantedKey},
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
