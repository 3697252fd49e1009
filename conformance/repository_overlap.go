package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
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

func failed(method string, err error) error {
	if err != nil {
		return fmt.Errorf("%s failed: %w", method, err)
	}
	return nil
}

// overlappingReads catches a driver that lets a read join one that is under way.
// A provider's check for a revocation often meets its own background refresh.
func (c *storeCase) overlappingReads() {
	const rounds, readsInARound = 24, 32
	shared, writer := c.open(), c.open()
	methods := shared.readMethods()
	var ring expectation
	start := time.Now()
	for round, element := range samples("overlapped", rounds) {
		if c.enoughRounds(start, round, rounds) {
			return
		}
		method := methods[round%len(methods)]
		c.must("a read must show every write that returned before it, even while another read is under way", alongside(readsInARound, func(int) error {
			_, err := shared.read(c.ctx, method)
			return failed(method, err)
		}, func() error {
			if err := writer.Store(c.ctx, element); err != nil {
				return failed("Store", err)
			}
			ring.record([]core.Element{element}, nil)
			got, err := shared.read(c.ctx, method)
			if err != nil {
				return failed(method, err)
			}
			return ring.check(got.elements)
		}))
	}
}

// readWhileGrowing catches paging by offset, in which a new element shifts the
// old ones between two pages.
func (c *storeCase) readWhileGrowing(writer handle, ring *expectation) {
	c.Helper()
	reader, old := c.open(), slices.Clone(ring.sure)
	methods := reader.readMethods()
	// They sort first, in a store that goes by names.
	added := samples("0-added", 16)
	c.must("a read must return all that was there before it, even while others write", alongside(len(added), func(i int) error {
		wait.Sleep(c.ctx, time.Millisecond)
		_ = c.offer(writer, added[i], ring) // the store may be full
		return nil
	}, func() error {
		method := methods[len(methods)-1]
		got, err := reader.dawdling(16).read(c.ctx, method)
		if err != nil {
			return failed(method, err)
		}
		if found := len(storedPrefix(got.elements, old)); found < len(old) {
			return fmt.Errorf("%q is missing", old[found].Name)
		}
		return nil
	}))
}

// cancelledNeighbour cancels a read once a second has started on the same handle.
func (c *storeCase) cancelledNeighbour() {
	repo, ring := c.open(), &expectation{sure: samples("kept", 5)}
	c.add(repo, ring.sure...)
	for _, method := range repo.readMethods() {
		for _, step := range []int32{1, 2, 3, 5} {
			read, begun := operation{method: method}, make(chan struct{})
			patient, stop := context.WithTimeout(c.ctx, c.timeout)
			neighbour := make(chan outcome, 1)
			go func() {
				<-begun
				neighbour <- read.try(patient, repo)
			}()
			begin := sync.OnceFunc(func() { close(begun) })
			first := c.interrupt(repo, read, step, func() {
				begin()
				time.Sleep(moment / 15)
			})
			begin()
			second := <-neighbour
			stop()
			if errors.Is(second.err, context.Canceled) {
				c.Fatalf("calls that share a handle must not share a context, but %s failed because another call was cancelled: %v", method, second.err)
			}
			c.believe(ring, "when another read is cancelled", first, second)
		}
	}
}
