package simulation

import (
	"errors"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The rules, each under the number of its invariant.
const (
	opensEverywhere      = "1: a payload opens on every instance that can read the store and open its key"
	opensAtOnce          = "1: a peer's new key opens at the first try"
	usesStoredKeys       = "1: only a stored key protects"
	revokedInTime        = "2, 3: a revocation applies in time, even after a freeze"
	staysRevoked         = "2: an instance never goes back on a revocation"
	notFalselyRevoked    = "2: only a revoked key is called revoked"
	revokeAllMeansAll    = "2: RevokeAll leaves no key"
	noIDTwice            = "4: no key id is stored twice"
	onlyNeededKeys       = "4: no failure makes a key"
	oneMasterKey         = "4: one key that is needed is one master key"
	escrowedOnce         = "4: a key is escrowed once"
	staysOpen            = "5: an opened key stays open"
	noWaitInAnOutage     = "6: a known outage makes no call wait"
	protectsInAnOutage   = "6: an outage does not stop the key in use"
	failureIsAlarm       = "7: a failing Protect is an alarm"
	storeAlarm           = "7: a store that cannot be read is an alarm, which names it"
	vaultAlarm           = "7: a vault that fails a call is an alarm, which names it"
	lossAlarm            = "7: a key that the store has lost is an alarm"
	successorOrAlarm     = "7: a key near its end has a successor, or else there is an alarm"
	foreignKeyAlarm      = "7: a coming key that cannot be opened is an alarm"
	alteredKeyAlarm      = "7: other material under a known id is an alarm"
	alarmsClear          = "7: an alarm clears by itself"
	boundedCalls         = "8: calls to drivers are bounded"
	boundedGoroutines    = "8: goroutines are bounded"
	withinLimits         = "8: a store's limits are kept"
	neededCalls          = "8: a driver is called no more than the situation needs"
	boundedMemory        = "8: memory is bounded"
	closesOnce           = "8: Close closes what it was given, once"
	opensSoon            = "1: a new key is found soon, whatever else is asked for"
	opensAfterPauses     = "1: a host that keeps pausing opens a new key"
	noBlameForAPause     = "3: a pause is not taken for a failure"
	noWaitWhenRunning    = "3: a call under an open key waits only after a pause"
	writesAreSettled     = "4: what a failed write left out is stored once the store is well"
	makerOpensDefault    = "4: only an instance that can open the default key makes its successor"
	movesToGoodKeys      = "2: Reprotect moves only to a key that is known to be good, and never loses its input"
	refreshApplies       = "2: a Refresh that succeeds has applied all that was stored before it"
	keepsDeadlines       = "6: a call ends by its deadline, unless the process was paused"
	noFailedCall         = "6: no call fails while a key is replaced"
	methodsAgree         = "every method gives the same answer"
	keepsToItsRole       = "an instance keeps to what its options allow"
	starts               = "an instance with healthy drivers starts"
	protectsWhenHealthy  = "an instance with healthy drivers protects"
	refusesInventions    = "an invented key id is not found"
	createsUnlessDamaged = "only damage stops a key from being created"
)

// Every run of random steps must come to a point where each of these applies.
// The situations bring about the others.
var rules = []string{
	opensEverywhere, opensAtOnce, usesStoredKeys, revokedInTime, staysRevoked, notFalselyRevoked, revokeAllMeansAll,
	noIDTwice, onlyNeededKeys, oneMasterKey, escrowedOnce, staysOpen, noWaitInAnOutage, protectsInAnOutage, failureIsAlarm,
	storeAlarm, vaultAlarm, lossAlarm, successorOrAlarm, foreignKeyAlarm, alteredKeyAlarm, alarmsClear, boundedCalls, boundedGoroutines, withinLimits,
	starts, protectsWhenHealthy, refusesInventions, closesOnce, makerOpensDefault, movesToGoodKeys, refreshApplies, keepsDeadlines,
	methodsAgree, keepsToItsRole, neededCalls,
}

const (
	plaintext      = "hello"
	payloadsProbed = 4
)

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (w *world) since(t time.Time) time.Duration { return w.now().Sub(t) }

// settling is long enough for every retry that follows a healed fault.
func (w *world) settling() time.Duration { return 2*w.inTime() + time.Minute }

// hasRead reports whether the instance has had its time to read what was stored then.
func (in *instance) hasRead(stored time.Time) bool {
	w := in.world
	if w.since(later(stored, in.clockSteadyFrom)) <= w.inTime() {
		return false
	}
	// After a pause, a call waits only a second for the store.
	return in.reads.has(w.inTime(), healthy) || in.reads.has(2*w.inTime(), slow) && in.hasRun(2*w.inTime())
}

func (in *instance) hasRun(d time.Duration) bool { return in.world.since(*in.runningSince.Load()) > d }

// settled reports whether these links have been healthy, and the store whole,
// for long enough that no failure is remembered.
func (in *instance) settled(links ...*link) bool {
	w := in.world
	for _, l := range links {
		// Retries wait on timers, which a suspension stops.
		if !l.has(-1, healthy) || l.hasEverFailed() && (!l.has(w.settling(), healthy) || !in.hasRun(w.settling())) {
			return false
		}
	}
	return w.damagedUntil.IsZero() || w.since(w.damagedUntil) > w.settling() && in.hasRun(w.settling())
}

func (in *instance) untroubled() bool {
	return in.settled(in.links()...) && time.Duration(in.skew.Load()).Abs() <= 2*time.Minute
}

// canOpenAll reports whether every key is as it was stored, and is ours or revoked.
func (w *world) canOpenAll() bool {
	return !w.store.tampered.Load() && !slices.ContainsFunc(w.store.allKeys(), func(key *storedKey) bool {
		_, since := w.store.revocation(key)
		return key.certificate == foreignCertificate && (since.IsZero() || w.since(since) <= w.settling())
	})
}

func (w *world) checkInvariants() {
	for _, in := range w.instances {
		if in.life == nil {
			continue
		}
		// Either kind of call may be the first after a pause.
		checks := []func(){in.checkUnprotect, in.checkProtect}
		if w.oneIn(2) {
			slices.Reverse(checks)
		}
		checks[0]()
		checks[1]()
		in.checkAlarms()
		in.checkCalls()
	}
	// Each instance has its own few, one for each key, and 32 abandoned calls for each kind of driver.
	limit := w.goroutines + len(w.instances)*(8+2*len(w.store.allKeys())+5*32)
	w.require(boundedGoroutines, runtime.NumGoroutine() <= limit, "%d goroutines", runtime.NumGoroutine())
}

// timed makes a call, and checks that it did not wait if an outage is known.
func (in *instance) timed(keyIsOpen bool, call func() error) error {
	w := in.world
	known := in.hasRun(w.inTime()+time.Second) && in.reads.has(w.inTime(), refused, denied, silent, deaf, panicking, throttled) ||
		in.hasRun(w.settling()) && in.settled(in.reads) && w.since(w.store.changedAt()) > w.settling() && in.hasVaultAlarm()
	start := time.Now()
	err := call()
	if known && keyIsOpen && err == nil {
		w.require(noWaitInAnOutage, time.Since(start) == 0, "%s waited %v", in.name, time.Since(start))
	}
	return err
}

func (in *instance) hasVaultAlarm() bool {
	alarm := in.provider.Status().Err
	return alarm != nil && strings.Contains(alarm.Error(), vaultName)
}

func (in *instance) checkProtect() {
	w, last := in.world, in.lastUsed
	lastIsGood := last != nil && !last.lost && !w.store.everRevoked(last)
	mustWork := in.untroubled() && w.canOpenAll() && (w.conditional || !in.writes.hasEverFailed())
	var sealed []byte
	err := in.timed(lastIsGood, func() (err error) {
		sealed, err = in.protector.Protect(w.t.Context(), []byte(plaintext))
		return err
	})
	if mustWork {
		w.require(protectsWhenHealthy, err == nil, "%s: %v", in.name, err)
	}
	foreign := slices.ContainsFunc(w.store.allKeys(), func(key *storedKey) bool { return key.certificate == foreignCertificate || key.reissued && key != last })
	if lastIsGood && !w.store.everRevoked(last) && !foreign && !in.lagged.Load() && in.onlyKeyInUse(last) {
		w.require(protectsInAnOutage, err == nil, "%s, which was using %v: %v", in.name, last, err)
	}
	if err != nil {
		in.lastUsed, in.lastMiss = nil, time.Now()
		w.require(failureIsAlarm, in.provider.Status().Err != nil, "%s: %v", in.name, err)
		return
	}

	id, _ := core.PayloadKeyID(sealed)
	key := w.store.key(id)
	if w.require(usesStoredKeys, key != nil, "%s used %v", in.name, id); key == nil {
		return
	}
	in.checkNotRevoked(key, "protected")
	if key != last {
		w.note("%s protects with %v", in.name, key)
		w.payloads = append(w.payloads, payload{sealed, key})
		in.opened[&sealed[0]] = w.now()
	}
	in.lastUsed = key
}

// onlyKeyInUse reports whether no other key can have taken over from this one
// between two looks, and then been revoked or lost.
func (in *instance) onlyKeyInUse(key *storedKey) bool {
	return !slices.ContainsFunc(in.world.store.allKeys(), func(other *storedKey) bool {
		return other != key && (in.clockMoved.Load() || !other.activation.Before(key.activation) || other.stored.After(key.stored)) &&
			(other.lost || in.world.store.everRevoked(other))
	})
}

// checkNotRevoked follows a call that worked.
func (in *instance) checkNotRevoked(key *storedKey, did string) {
	w := in.world
	w.require(staysRevoked, !in.refused[key], "%s %s under %v", in.name, did, key)
	if _, since := w.store.revocation(key); !since.IsZero() {
		w.require(revokedInTime, !in.hasRead(since), "%s %s under %v, %v after its revocation", in.name, did, key, w.since(since))
	}
}

func (in *instance) checkUnprotect() {
	w := in.world
	if len(w.payloads) == 0 {
		return
	}
	for _, p := range append(slices.Clone(w.payloads[max(0, len(w.payloads)-payloadsProbed):]), pick(w, w.payloads...)) {
		in.checkPayload(p)
	}
}

func (in *instance) checkPayload(p payload) {
	w, key := in.world, p.key
	_, wasOpen := in.opened[&p.sealed[0]]
	reachable := key.intact() && in.settled(in.reads, in.unwraps)
	hasRead := in.hasRead(key.stored)
	err := in.timed(wasOpen, func() error {
		opened, err := in.protector.Unprotect(w.t.Context(), p.sealed)
		if err == nil && string(opened) != plaintext {
			w.t.Errorf("%s opened %q", in.name, opened)
		}
		return err
	})
	if errors.Is(err, core.ErrKeyRevoked) {
		w.require(notFalselyRevoked, w.store.everRevoked(key), "%s: %v", in.name, key)
		in.refused[key] = true
		return
	}
	switch {
	case wasOpen:
		w.require(staysOpen, err == nil, "%s, under %v: %v", in.name, key, err)
	case reachable && hasRead:
		w.require(opensEverywhere, err == nil, "%s, under %v: %v", in.name, key, err)
	case reachable && !in.mayBeRateLimited():
		w.require(opensAtOnce, err == nil, "%s, under %v: %v", in.name, key, err)
	}
	if errors.Is(err, core.ErrKeyNotFound) {
		in.lastMiss = time.Now()
	}
	if errors.Is(err, core.ErrKeyUnusable) && key.intact() {
		alarm := in.provider.Status().Err
		w.require(vaultAlarm, alarm != nil && strings.Contains(alarm.Error(), vaultName), "%s failed with %v, and its alarm is: %v", in.name, err, alarm)
	}
	if err == nil {
		in.checkNotRevoked(key, "unprotected")
		if !wasOpen {
			in.opened[&p.sealed[0]] = w.now()
		}
	}
}

// mayBeRateLimited reports whether a read that found nothing may still count.
func (in *instance) mayBeRateLimited() bool {
	if in.world.limited {
		return time.Since(in.lastMiss) < time.Hour
	}
	return time.Since(in.lastMiss) < 10*time.Second
}

// checkSuccessor follows a time in which the instance could read.
func (in *instance) checkSuccessor(status core.Status) {
	w := in.world
	if status.DefaultKey == nil || status.TimeToExpiry > 2*day-w.settling() || w.store.tampered.Load() || w.since(w.store.changedAt()) < w.settling() {
		return
	}
	end := status.DefaultKey.Expiration
	followed := slices.ContainsFunc(w.store.allKeys(), func(key *storedKey) bool {
		return key.expiration.After(end) && key.activation.Before(end.Add(10*time.Minute)) && !w.store.everRevoked(key)
	})
	w.require(successorOrAlarm, followed || status.Err != nil && !in.untroubled() || !w.canOpenAll() || !w.conditional && status.Err != nil,
		"%s has %v left, and the alarm %v", in.name, status.TimeToExpiry, status.Err)
}

func (in *instance) checkAlarms() {
	status := in.provider.Status()
	w, alarm := in.world, status.Err
	if in.hasRun(w.inTime()) && in.reads.has(w.inTime(), refused, denied, silent, deaf, panicking, throttled, lostReply) {
		w.require(storeAlarm, alarm != nil && strings.Contains(alarm.Error(), storeName), "%s: %v", in.name, alarm)
	}
	if !in.settled(in.reads, in.unwraps) || !in.hasRun(w.settling()) {
		return
	}
	in.checkSuccessor(status)
	for _, key := range w.store.allKeys() {
		if !w.store.holds(key.name()) && w.since(w.store.changedAt()) > w.settling() && in.openedBefore(key, w.now()) {
			w.require(lossAlarm, errors.Is(alarm, core.ErrElementsLost), "%s says nothing of %v: %v", in.name, key, alarm)
		}
		if key.lost || w.store.everRevoked(key) {
			continue
		}
		if key.certificate == foreignCertificate && key.activation.After(in.ownTime()) && in.hasRead(key.stored) {
			w.require(foreignKeyAlarm, alarm != nil, "%s says nothing of %v", in.name, key)
		}
		if !key.altered.IsZero() && w.since(key.altered) > w.settling() && in.openedBefore(key, key.altered) {
			w.require(alteredKeyAlarm, alarm != nil, "%s says nothing of %v", in.name, key)
		}
	}
}

func (in *instance) openedBefore(key *storedKey, t time.Time) bool {
	return slices.ContainsFunc(in.world.payloads, func(p payload) bool {
		opened, ok := in.opened[&p.sealed[0]]
		return ok && p.key == key && opened.Before(t)
	})
}

func (in *instance) checkCalls() {
	w, seconds := in.world, int(time.Since(in.callsCounted).Seconds())
	in.callsCounted = time.Now()
	for _, l := range in.links() {
		calls := l.takeCalls()
		w.require(boundedCalls, calls <= 40+seconds+(8+seconds/10)*len(w.store.allKeys()), "%s made %d %s in %d s", in.name, calls, l.name, seconds)
	}
}

// checkRecovery follows healEverything.
func (w *world) checkRecovery() {
	for _, in := range w.instances {
		// On a store with no conditional append, a write whose fate is unknown is given up to an hour.
		if !w.conditional && in.life != nil && in.provider.Status().Err != nil {
			w.sleep(time.Hour)
		}
		if in.life != nil && w.canOpenAll() {
			status := in.provider.Status()
			w.require(alarmsClear, status.Err == nil && status.DefaultKey != nil, "%s: %v", in.name, status.Err)
		}
	}
}

// checkKeyIsNeeded runs as a key is stored. Only a conditional append can tell
// that a peer got there first.
func (w *world) checkKeyIsNeeded(writer *instance) {
	last := w.store.lastToActivate()
	if writer.name == "operator" || last == nil || !w.conditional || w.store.tampered.Load() || writer.clockMoved.Load() || writer.writes.hasEverFailed() {
		return
	}
	now := writer.ownTime()
	inOrder := !w.store.everRevoked(last) && last.activation.Before(now.Add(-10*time.Minute)) && last.expiration.After(now.Add(2*day))
	w.require(onlyNeededKeys, !inOrder, "%s stores a key, though %v is good", writer.name, last)
}

// checkMaker runs as a key is stored.
func (w *world) checkMaker(writer *instance, activation time.Time) {
	now := writer.ownTime()
	if writer.name == "operator" || activation.Before(now.Add(time.Hour)) || w.store.tampered.Load() || writer.clockMoved.Load() {
		return
	}
	var current *storedKey
	for _, key := range w.store.allKeys() {
		if key.activation.Before(now) && (current == nil || key.activation.After(current.activation)) {
			current = key
		}
	}
	// A write that hung may have been sent under an earlier default.
	if current != nil && !w.store.everRevoked(current) && writer.hasRead(current.stored) && !writer.writes.hasEverFailed() {
		w.require(makerOpensDefault, current.certificate == "" || current.certificate == writer.certificate, "%s follows %v", writer.name, current)
	}
}

func (e *escrow) checkOffer(id core.KeyID, element core.Element) {
	w := e.in.world
	e.mu.Lock()
	defer e.mu.Unlock()
	if id == e.last && e.in.hasRun(w.inTime()) { // a pause may have hidden the sink's answer
		w.require(escrowedOnce, !e.accepted[id], "%s escrows %v again", e.in.name, id)
	}
	version := w.store.version()
	// A revoked key that activates meanwhile would outrank the last one.
	outranked := slices.ContainsFunc(w.store.allKeys(), func(key *storedKey) bool {
		return key.activation.After(e.lastAt.Add(-10*time.Minute)) && w.store.everRevoked(key)
	})
	if !outranked && e.lastVersion == version && w.since(e.lastAt) < 4*day && w.conditional && !e.in.clockMoved.Load() && !e.in.lagged.Load() && e.sawLast {
		w.require(oneMasterKey, id == e.last, "%s makes another key, %v after the last", e.in.name, w.since(e.lastAt))
	}
	if id != e.last {
		// A suspension may come between the making of a key and its offer.
		made := e.in.parse(element).Created.Add(-time.Duration(e.in.skew.Load()))
		if made.After(w.now()) { // it was dated after a revocation from a fast clock
			made = w.now()
		}
		e.last, e.lastAt, e.lastVersion = id, made, version
		e.sawLast = made.Sub(w.store.changedAt()) > w.inTime()+2*driverTimeout
	}
}
