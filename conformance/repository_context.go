package conformance

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

// believe takes calls that were disturbed at their word, and adds their writes
// to the ring. A read may miss those, but nothing that was there before.
func (c storeCase) believe(ring *expectation, disturbance string, outcomes ...outcome) {
	meanwhile := *ring
	for _, o := range outcomes {
		if o.elements != nil {
			meanwhile.possible = append(slices.Clip(meanwhile.possible), o.elements)
			ring.record(o.elements, o.err)
		}
	}
	for _, o := range outcomes {
		if o.elements == nil && o.err == nil {
			if err := meanwhile.check(o.read); err != nil {
				c.complain("%s, %s must fail or return the whole ring as it is now, but with no error it %v", disturbance, o.method, err)
			}
		}
		if saysItWillLast(o.err) {
			c.complain("%s, %s must not return an error that says the trouble will last: %v", disturbance, o.method, o.err)
		}
	}
}

func (c storeCase) cancelledContext() {
	repo := c.open()
	all := c.stock(repo, 1).sure
	cancelled, cancel := context.WithCancel(c.ctx)
	cancel()
	operations := c.operations(repo, "refused")
	for _, op := range operations {
		if err := repo.try(cancelled, op).err; !errors.Is(err, context.Canceled) {
			c.Errorf("with a cancelled context, %s must return an error that wraps context.Canceled; got %v", op.method, err)
		}
	}
	c.expect(repo, all, "a call whose context was already cancelled must store nothing, and leave the handle usable")

	again := operations[len(operations)-1].elements
	c.add(repo, again...)
	c.expect(repo, append(all, again...), "an element whose write failed must be stored when it is sent again")
}

// interrupt cancels a call at one of its steps, which it counts by the driver's
// looks at its context. It calls justBefore first.
func (c storeCase) interrupt(repo handle, op operation, step int32, justBefore func()) outcome {
	ctx, cancel := context.WithTimeout(c.ctx, c.timeout)
	defer cancel()
	var looks atomic.Int32
	repo.onLook = func() {
		if looks.Add(1) == step {
			justBefore()
			cancel()
		}
	}
	result := repo.try(ctx, op)
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		c.Fatalf("a cancelled call must give back its connection and its locks, but after some of them %s waited for %v", op.method, c.timeout)
	}
	return result
}

// interrupted goes through the steps several times, to drain a pool that leaks.
func (c storeCase) interrupted() {
	const rounds = 24
	steps := []int32{2, 3, 5, 9, 3, 4}
	repo := c.open()
	ring := c.stock(repo, 5)
	start := time.Now()
	for round := range rounds {
		if c.enoughRounds(start, round, rounds) {
			break
		}
		for _, op := range c.operations(repo, fmt.Sprint("round-", round)) {
			c.believe(ring, "when its context ends part-way", c.interrupt(repo, op, steps[round%len(steps)], func() {}))
		}
	}
	c.recovers(repo, ring, "after", "a write that is cancelled part-way must store whole elements or none, and say which")
}

// recovers checks that a handle works again after trouble.
func (c storeCase) recovers(repo handle, ring *expectation, prefix, rule string) {
	c.Helper()
	next := samples(prefix, 1)
	c.add(repo, next...)
	ring.record(next, nil)
	c.expectRing(repo, ring, rule)
}

func (c storeCase) hang() {
	c.needs(c.store.Hang != nil, "Store.Hang", "a call that outlasts its context")
	c.allowDeadConnections()
	first := c.open()
	ring := c.stock(first, 1)
	handles := append(c.openMany(2*len(first.reads())-1), first) // one for each method
	heldUp := map[bool]bool{}                                    // by whether it is a read

	for round := range endings + 1 {
		// Each handle is connected and has read, but not the newest element.
		for _, repo := range handles {
			c.read(repo)
		}
		newest := samples(fmt.Sprint("newest-", round), 1)
		c.add(first, newest...)
		ring.record(newest, nil)

		outcomes := c.callWhileHung(handles, round)
		if c.hasComplaints() {
			return
		}
		c.believe(ring, "on a store that does not answer", outcomes...)
		for _, o := range outcomes {
			if mayPass(o.err) {
				heldUp[o.elements == nil] = true
			}
		}
	}
	for i, repo := range handles {
		c.recovers(repo, ring, fmt.Sprint("after-", i), "a write that gets no answer must store once at most, and report success only if it did")
	}
	switch reads, writes := heldUp[true], heldUp[false]; {
	case !reads && !writes:
		c.skip("Store.Hang held up no call")
	case !reads:
		c.partly("Store.Hang held up no read")
	case !writes:
		c.partly("Store.Hang held up no write")
	}
}

// callWhileHung calls each method with a context that ends soon, each on a
// handle of its own. In the last round they share one, behind calls that wait on.
func (c storeCase) callWhileHung(handles []handle, round int) []outcome {
	shared := handles[len(handles)-1]
	operations := c.operations(shared, fmt.Sprint("hung-", round))
	var ahead []operation
	if round == endings {
		ahead = []operation{readElements, plainWrite(samples("ahead", 1)[0])}
	}
	defer c.store.Hang()()

	waiting, stop := context.WithCancel(c.ctx)
	earlier := make(chan outcome, len(ahead))
	for _, op := range ahead {
		go func() { earlier <- shared.try(waiting, op) }()
	}
	outcomes := together(len(operations), func(i int) outcome {
		repo := handles[i]
		if ahead != nil {
			repo = shared
			time.Sleep(moment / 3)
		}
		ctx, cancel := endingSoon(c.ctx, round)
		defer cancel()
		return repo.try(ctx, operations[i])
	})
	stop()
	for range ahead {
		outcomes = append(outcomes, <-earlier)
	}
	return outcomes
}

func (c storeCase) silentServer() {
	c.needs(c.store.Proxy != nil, "Store.Proxy", "a handshake that outlasts its context")
	repo := c.open()
	ring := c.stock(repo, 1)
	believed := func(o outcome) error {
		c.believe(ring, "when a new connection gets no answer", o)
		return o.err
	}
	c.outliveSilence(c.store.Proxy,
		func(ctx context.Context) error { return believed(repo.try(ctx, readElements)) },
		func(ctx context.Context) error { return believed(repo.try(ctx, plainWrite(sample(rand.Text(), "")))) })
	c.expectRing(repo, ring, "a write that gets no answer must store once at most, and report success only if it did")
}
