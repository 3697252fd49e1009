package simulation

import (
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The situations in which the process does not run, or only seems not to.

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

// No freeze is long by itself, but together they leave no read the time to end.
func revocationBetweenBriefFreezes(w *world, in *instance) {
	in.reads.takes.Store(int64(600 * time.Millisecond))
	w.revokeFirstKey()
	revoked, freeze := w.now(), []time.Duration{time.Second, 1500 * time.Millisecond, 2 * time.Second}[w.seed%3]
	for w.since(revoked) < 2*w.inTime() {
		in.pause(freeze, true)
		err := in.unprotect(w.payloads[0].sealed)
		w.require(revokedInTime, errors.Is(err, core.ErrKeyRevoked) || w.since(revoked) <= w.inTime(), "accepted after %v", w.since(revoked))
		time.Sleep(5 * time.Millisecond)
		w.require(noBlameForAPause, in.provider.Status().Err == nil, "%v", in.provider.Status().Err)
	}
}

// The first pause is too short to make the ring overdue, and the read after it
// fails at once. That must not pass for a try, and so excuse the next request.
func deadConnectionAfterAShortPause(w *world, in *instance) {
	in.reads.takes.Store(int64(400 * time.Millisecond))
	w.revokeFirstKey()
	in.reads.set(refused)
	in.pause(65*time.Second, w.seed%2 == 0)
	_ = in.unprotect(w.payloads[0].sealed)
	w.sleep(500 * time.Microsecond)
	in.reads.set(healthy)
	w.sleep(5 * time.Millisecond)
	in.pause(65*time.Second, w.seed%2 == 0)
	err := in.unprotect(w.payloads[0].sealed)
	w.require(revokedInTime, errors.Is(err, core.ErrKeyRevoked), "two minutes after the revocation: %v", err)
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

func callThatOutlivesAPause(w *world, in *instance) {
	in.unwraps.takes.Store(int64(3 * time.Second))
	sealed := w.underNewKey()
	tries := in.unwraps.during(func() {
		time.AfterFunc(time.Second, func() { in.pause(4*time.Second, w.seed%2 == 0) })
		w.must(in.unprotect(sealed))
	})
	w.require(neededCalls, tries == 1, "%d tries", tries)
}

func pauseThatTheWallClockMisses(w *world, in *instance) {
	in.freeze()
	w.revokeFirstKey()
	w.sleep(time.Hour)
	in.skew.Add(int64(-time.Hour))
	in.thaw()
	w.require(revokedInTime, errors.Is(in.unprotect(w.payloads[0].sealed), core.ErrKeyRevoked), "accepted after an hour")
}

func expiryDuringAPause(w *world, in *instance) {
	in.wraps.set(silent)
	in.pause(8*day, false)
	for _, allowed := range []time.Duration{1100 * time.Millisecond, 0} {
		failed, longest := w.crowd(5, time.Millisecond, time.Minute, in.roundTrip)
		w.require(protectsInAnOutage, failed == 0 && longest <= allowed, "%d failed, and one waited %v", failed, longest)
	}
}
