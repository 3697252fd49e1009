package simulation

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The steps in which the application uses a provider in other ways than the
// invariants do.

func (in *instance) unprotect(sealed []byte) error {
	_, err := in.protector.Unprotect(in.world.t.Context(), sealed)
	return err
}

func (in *instance) protect() ([]byte, error) {
	return in.protector.Protect(in.world.t.Context(), []byte(plaintext))
}

func (w *world) keyOf(sealed []byte) *storedKey {
	id, _ := core.PayloadKeyID(sealed)
	return w.store.key(id)
}

// running returns an instance that is up, once there is a payload to give it.
func (w *world) running() (in *instance, ok bool) {
	in = pick(w, w.instances...)
	return in, in.life != nil && len(w.payloads) > 0
}

func (w *world) refresh() {
	in, ok := w.running()
	if !ok {
		return
	}
	w.note("%s refreshes", in.name)
	began, current := w.now(), in.reads.has(-1, healthy, slow)
	err := in.provider.Refresh(w.t.Context())
	if in.untroubled() && w.canOpenAll() {
		w.require(alarmsClear, err == nil, "%s: %v", in.name, err)
	}
	for _, p := range w.payloads {
		if _, since := w.store.revocation(p.key); err == nil && current && !p.key.lost && !since.IsZero() && !since.After(began) {
			w.require(refreshApplies, errors.Is(in.unprotect(p.sealed), core.ErrKeyRevoked), "%s accepts %v", in.name, p.key)
		}
	}
}

func (w *world) reprotect() {
	if in, ok := w.running(); ok {
		w.note("%s reprotects", in.name)
		in.checkReprotect(pick(w, w.payloads...).sealed)
	}
}

func (in *instance) checkReprotect(sealed []byte) (moved bool) {
	w := in.world
	cutOff := in.hasRun(w.inTime()) && in.reads.has(w.inTime(), refused, denied, silent, deaf, panicking, throttled)
	result, info, err := in.protector.DangerousReprotect(w.t.Context(), sealed)
	if err != nil || !info.Reprotect {
		in.lastMiss = time.Now()
		w.require(movesToGoodKeys, bytes.Equal(result, sealed), "%s changed its input: %v", in.name, err)
		return false
	}
	key := w.keyOf(result)
	in.checkNotRevoked(key, "reprotected")
	w.require(movesToGoodKeys, !cutOff, "%s moved to %v, though it cannot read the store", in.name, key)
	w.require(movesToGoodKeys, key.expiration.After(in.ownTime()), "%s moved to %v, which has expired", in.name, key)
	return true
}

// useEveryMethod goes through the forms of a payload that the invariants leave out.
func (w *world) useEveryMethod() {
	in, ok := w.running()
	if !ok || !in.untroubled() || !w.canOpenAll() {
		return
	}
	w.note("%s uses every method", in.name)
	ctx, p := w.t.Context(), in.protector.Protector("more")
	agree := func(method string, holds bool, err error) {
		w.require(methodsAgree, holds && err == nil, "%s, %s: %v", in.name, method, err)
	}
	_ = in.provider.Refresh(ctx) // so that no revocation arrives half-way

	text, err := p.ProtectString(ctx, plaintext)
	agree("ProtectString", true, err)
	opened, err := p.UnprotectString(ctx, text)
	agree("UnprotectString", opened == plaintext, err)
	same, _, err := p.ReprotectString(ctx, text)
	agree("ReprotectString", same == text, err)

	sealed, err := p.AppendProtect(ctx, nil, []byte(plaintext))
	agree("AppendProtect", errors.Is(in.unprotect(sealed), core.ErrInvalidPayload), err)
	appended, err := p.AppendUnprotect(ctx, []byte(">"), sealed)
	agree("AppendUnprotect", string(appended) == ">"+plaintext, err)
	status := in.provider.Status()
	_, info, err := p.UnprotectWithInfo(ctx, sealed)
	agree("UnprotectWithInfo", status.DefaultKey != nil && info == core.PayloadInfo{KeyID: status.DefaultKey.ID}, err)
	keys, err := in.provider.KeyManager().List(ctx)
	agree("List", slices.ContainsFunc(keys, func(key core.Key) bool { return key.ID == info.KeyID }), err)

	old := pick(w, w.payloads...)
	_, info, err = in.protector.DangerousUnprotect(ctx, old.sealed)
	agree("DangerousUnprotect", info.Revoked == w.store.everRevoked(old.key), err)

	timed := p.TimeLimited()
	sealed, err = timed.Protect(ctx, nil, in.ownTime().Add(time.Second))
	agree("TimeLimited.Protect", true, err)
	_, _, err = timed.Reprotect(ctx, sealed)
	agree("TimeLimited.Reprotect", true, err)
	w.sleep(2 * time.Second)
	_, _, err = timed.Unprotect(ctx, sealed)
	agree("TimeLimited.Unprotect", errors.Is(err, core.ErrExpired) || errors.Is(err, core.ErrKeyRevoked), nil)
}

// visit starts an instance that may not write, under a new application name.
func (w *world) visit() {
	if len(w.payloads) == 0 {
		return
	}
	in := w.guest(foreignCertificate, pick(w, core.WithoutKeyGeneration(), core.WithUnprotectOnly()), core.WithExistingRing(),
		core.WithApplicationName("renamed"), core.WithEarlierApplicationNames(applicationName),
		core.WithDecryptors(vault{newInstance(w, "spare"), ourCertificate}))
	defer in.stop()
	if p := pick(w, w.payloads...); in.life != nil && w.canOpenAll() {
		_, info, err := in.protector.DangerousUnprotect(w.t.Context(), p.sealed)
		w.require(opensEverywhere, err == nil && info.Reprotect, "%s, under %v: %v", in.name, p.key, err)
		in.checkReprotect(p.sealed)
	}
	w.require(keepsToItsRole, in.writes.total.Load()+in.wraps.total.Load() == 0, "%s wrote", in.name)
}

// crowd has callers arrive at a steady rate, each on a goroutine and with a
// deadline. It returns how many failed, and the longest that one took.
func (w *world) crowd(callers int, gap, deadline time.Duration, call func(context.Context) error) (failed int, longest time.Duration) {
	var (
		group    sync.WaitGroup
		failures atomic.Int64
		took     = make([]time.Duration, callers)
	)
	for i := range callers {
		group.Go(func() {
			ctx, cancel := context.WithTimeout(w.t.Context(), deadline)
			defer cancel()
			began := time.Now()
			if err := call(ctx); err != nil && failures.Add(1) == 1 {
				w.note("a caller fails")
			}
			took[i] = time.Since(began)
		})
		time.Sleep(gap)
	}
	group.Wait()
	return int(failures.Load()), slices.Max(took)
}

func (in *instance) roundTrip(ctx context.Context) error {
	sealed, err := in.protector.Protect(ctx, nil)
	if err == nil {
		_, err = in.protector.Unprotect(ctx, sealed)
	}
	if errors.Is(err, core.ErrKeyRevoked) { // between the two calls
		return nil
	}
	return err
}

// rush sends a crowd to an instance in whatever state it is.
func (w *world) rush() {
	in, ok := w.running()
	if !ok {
		return
	}
	if w.oneIn(2) {
		w.revoke()
	}
	w.note("%s gets a crowd", in.name)
	deadline, running := pick(w, 5*time.Millisecond, 300*time.Millisecond), in.hasRun(w.inTime())
	reads := in.reads.during(func() {
		_, longest := w.crowd(60, 1013*time.Microsecond, deadline, in.roundTrip)
		w.require(keepsDeadlines, longest <= deadline || !running, "%s took %v of %v", in.name, longest, deadline)
	})
	in.lastMiss = time.Now()
	w.require(neededCalls, reads <= 16, "%s made %d reads", in.name, reads)
}

// pause stops an instance. Its timers either run out meanwhile, as under SIGSTOP,
// or stand still with those of every host, as in a suspension.
func (in *instance) pause(d time.Duration, timersRun bool) {
	w := in.world
	if timersRun {
		in.freeze()
		w.sleep(d)
		in.thaw()
		return
	}
	w.suspended.Add(int64(d))
	for _, other := range w.instances {
		other.runningSince.Store(new(w.now()))
	}
}

// stutter runs an instance only for short requests.
func (w *world) stutter() {
	in, ok := w.running()
	if !ok {
		return
	}
	gap, timersRun := pick(w, 5*time.Second, 20*time.Second), w.oneIn(2)
	w.note("%s runs for a moment every %v, and its timers run: %v", in.name, gap, timersRun)
	for range 6 {
		in.pause(gap, timersRun)
		in.checkPayload(w.payloads[len(w.payloads)-1])
		time.Sleep(pick(w, 700*time.Microsecond, 5*time.Millisecond))
	}
}
