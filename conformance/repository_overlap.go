package conformance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// alongside repeats background, up to limit times, for as long as call runs.
func alongside(limit int, background func(i int) error, call func() error) error {
	var done atomic.Bool
	return errors.Join(together(2, func(role int) (err error) {
		if role == 0 {
			defer done.Store(true)
			return call()
		}
		for i := 0; i < limit && err == nil && !done.Load(); i++ {
			err = background(i)
		}
		return err
	})...)
}

// overlappingReads catches a driver that lets a read join one that is under way.
// A provider's check for a revocation often meets its own background refresh.
func (c storeCase) overlappingReads() {
	const rounds, readsInARound = 24, 32
	shared, writer := c.open(), c.open()
	reads := shared.reads()
	all, start := samples("overlapped", rounds), time.Now()
	for round, element := range all {
		if c.enoughRounds(start, round, rounds) {
			return
		}
		read := reads[round%len(reads)]
		c.must("a read must show every write that returned before it, even while another read is under way", alongside(readsInARound, func(int) error {
			_, err := shared.read(c.ctx, read)
			return err
		}, func() error {
			storeErr := writer.Store(c.ctx, element)
			got, err := shared.read(c.ctx, read)
			return cmp.Or(describe("Store failed:", storeErr), err, compare(got.read, all[:round+1]))
		}))
	}
}

// readWhileGrowing catches paging by offset, in which a new element shifts the
// old ones between two pages.
func (c storeCase) readWhileGrowing(writer handle, ring *expectation) {
	reader, old := c.open(), slices.Clone(ring.sure)
	// They sort first, in a store that goes by names.
	added := samples("0-added", 16)
	c.must("a read must return all that was there before it, even while others write", alongside(len(added), func(i int) error {
		time.Sleep(time.Millisecond)
		_ = c.offer(writer, added[i], ring) // the store may be full
		return nil
	}, func() error {
		got, err := reader.dawdling(16).read(c.ctx, reader.providersRead())
		if found := len(storedPrefix(got.read, old)); err == nil && found < len(old) {
			return fmt.Errorf("%q is missing", old[found].Name)
		}
		return err
	}))
}

// cancelledNeighbour cancels a read once a second has started on the same handle.
func (c storeCase) cancelledNeighbour() {
	repo := c.open()
	ring := c.stock(repo, 5)
	for _, read := range repo.reads() {
		for _, step := range []int32{1, 2, 3, 5} {
			neighbour := make(chan outcome, 1)
			begin := sync.OnceFunc(func() { go func() { neighbour <- repo.tryFor(c.timeout, read) }() })
			first := c.interrupt(repo, read, step, func() {
				begin()
				time.Sleep(moment / 15)
			})
			begin()
			second := <-neighbour
			if errors.Is(second.err, context.Canceled) {
				c.Fatalf("calls that share a handle must not share a context, but %s failed because another call was cancelled: %v", read.method, second.err)
			}
			c.believe(ring, "when another read is cancelled", first, second)
		}
	}
}
