package simulation

import (
	"errors"
	"runtime"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// The situations in which callers cause reads.

func newKeyAfterUnknownIDs(w *world, in *instance) {
	ids := []uint64{2, 10}[w.seed%2]
	presentAll := func() {
		for id := range ids {
			in.presentUnknownKey(id)
		}
	}
	first := in.reads.during(func() { in.presentUnknownKey(0); in.presentUnknownKey(0) })
	w.require(neededCalls, first == 1, "%d reads for two requests with one cookie", first)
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

func plainOutage(w *world, in *instance) {
	in.reads.set(refused)
	reads := in.reads.during(func() { w.crowd(660, time.Second, time.Second, in.roundTrip) })
	w.require(neededCalls, reads >= 40 && reads <= 52, "%d reads in ten minutes", reads)
}
