package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// An operation is a call of one method, which reads or else writes.
type operation struct {
	method string
	write  write
}

// An outcome is what came of an operation.
type outcome struct {
	operation
	read []core.Element
	err  error
}

func (c *storeCase) operations(repo handle, prefix string) []operation {
	var operations []operation
	for _, method := range repo.readMethods() {
		operations = append(operations, operation{method: method})
	}
	for _, w := range c.writesOf(repo, prefix) {
		operations = append(operations, operation{w.method(), w})
	}
	return operations
}

func (op operation) reads() bool { return op.write.elements == nil }

func (op operation) try(ctx context.Context, repo handle) outcome {
	if op.reads() {
		got, err := repo.tryRead(ctx, op.method)
		return outcome{op, got.elements, err}
	}
	return outcome{op, nil, repo.tryWrite(ctx, write{cloneAll(op.write.elements), op.write.version})}
}

// believe takes calls that were disturbed at their word, and adds their writes
// to the ring. A read may miss those, but nothing that was there before.
func (c *storeCase) believe(ring *expectation, disturbance string, outcomes ...outcome) {
	meanwhile := *ring
	for _, o := range outcomes {
		if !o.reads() {
			meanwhile.possible = append(meanwhile.possible[:len(meanwhile.possible):len(meanwhile.possible)], o.write.elements)
			ring.record(o.write.elements, o.err)
		}
	}
	for _, o := range outcomes {
		if o.reads() && o.err == nil {
			if err := meanwhile.check(o.read); err != nil {
				c.complain("%s, %s must fail or return the whole ring as it is now, but with no error it %v", disturbance, o.method, err)
			}
		}
		if errors.Is(o.err, core.ErrDamaged) || errors.Is(o.err, core.ErrDenied) || errors.Is(o.err, core.ErrMisconfigured) {
			c.complain("%s, %s must not return an error that says the trouble will last: %v", disturbance, o.method, o.err)
		}
	}
}

func (c *storeCase) cancelledContext() {
	repo, all := c.open(), samples("kept", 1)
	c.add(repo, all...)
	cancelled, cancel := context.WithCancel(c.ctx)
	cancel()
	operations := c.operations(repo, "refused")
	for _, op := range operations {
		if err := op.try(cancelled, repo).err; !errors.Is(err, context.Canceled) {
			c.Errorf("with a cancelled context, %s must return an error that wraps context.Canceled; got %v", op.method, err)
		}
	}
	c.expect(repo, all, "a call whose context was already cancelled must store nothing, and leave the handle usable")

	again := operations[len(operations)-1].write.elements
	c.add(repo, again...)
	c.expect(repo, append(all, again...), "an element whose write failed must be stored when it is sent again")
}

// interrupt cancels a call at one of its steps, which it counts by the driver's
// looks at its context. It calls justBefore first.
func (c *storeCase) interrupt(repo handle, op operation, step int32, justBefore func()) outcome {
	c.Helper()
	ctx, cancel := context.WithTimeout(c.ctx, c.timeout)
	defer cancel()
	var looks atomic.Int32
	repo.onLook = func() {
		if looks.Add(1) == step {
			justBefore()
			cancel()
		}
	}
	result := op.try(ctx, repo)
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		c.Fatalf("a cancelled call must give back its connection and its locks, but after some of them %s waited for %v", op.method, c.timeout)
	}
	return result
}

// interrupted goes through the steps several times, to drain a pool that leaks.
func (c *storeCase) interrupted() {
	const rounds = 24
	steps := []int32{2, 3, 5, 9, 3, 4}
	repo, ring := c.open(), &expectation{sure: samples("kept", 5)}
	c.add(repo, ring.sure...)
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
func (c *storeCase) recovers(repo handle, ring *expectation, prefix, rule string) {
	c.Helper()
	next := samples(prefix, 1)
	c.add(repo, next...)
	ring.record(next, nil)
	c.expectRing(repo, ring, rule)
}

func (c *storeCase) hang() {
	c.needs(c.store.Hang != nil, "Store.Hang", "a call that outlasts its context")
	c.allowDeadConnections()
	first, ring := c.open(), &expectation{sure: samples("kept", 1)}
	c.add(first, ring.sure...)
	handles := append(c.openMany(2*len(first.readMethods())-1), first) // one for each method
	heldUp := map[bool]bool{}                                          // by whether it is a read

	for round := range len(endingSoon) + 1 {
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
			heldUp[o.reads()] = heldUp[o.reads()] || mayPass(o.err)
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
func (c *storeCase) callWhileHung(handles []handle, round int) []outcome {
	last := len(handles) - 1
	operations := c.operations(handles[last], fmt.Sprint("hung-", round))
	var ahead []operation
	if round == len(endingSoon) {
		ahead = []operation{{method: "Elements"}, {"Store", plainWrite(samples("ahead", 1)[0])}}
	}
	defer c.store.Hang()()

	waiting, stop := context.WithCancel(c.ctx)
	defer stop()
	results := make(chan outcome, len(ahead))
	for _, op := range ahead {
		go func() { results <- op.try(waiting, handles[last]) }()
	}
	outcomes := make([]outcome, len(operations))
	together(len(operations), func(i int) error {
		repo := handles[i]
		if ahead != nil {
			repo = handles[last]
			wait.Sleep(c.ctx, moment/3)
		}
		ctx, cancel := endingSoon[round%len(endingSoon)](c.ctx)
		defer cancel()
		outcomes[i] = operations[i].try(ctx, repo)
		return nil
	})
	stop()
	earlier := make([]outcome, len(ahead))
	for i := range earlier {
		earlier[i] = <-results
	}
	return slices.Concat(outcomes, earlier)
}

func (c *storeCase) silentServer() {
	c.needs(c.store.Proxy != nil, "Store.Proxy", "a handshake that outlasts its context")
	repo, ring := c.open(), &expectation{sure: samples("kept", 1)}
	c.add(repo, ring.sure...)
	const disturbance = "when a new connection gets no answer"
	calls := 0
	c.outliveSilence(c.store.Proxy, func(ctx context.Context) error {
		return c.disturb(ring, disturbance, operation{method: "Elements"}.try(ctx, repo))
	}, func(ctx context.Context) error {
		calls++
		return c.disturb(ring, disturbance, operation{"Store", plainWrite(sample(fmt.Sprint("silenced-", calls), ""))}.try(ctx, repo))
	})
	c.expectRing(repo, ring, "a write that gets no answer must store once at most, and report success only if it did")
}

// disturb believes one outcome, and returns its error.
func (c *storeCase) disturb(ring *expectation, disturbance string, o outcome) error {
	c.believe(ring, disturbance, o)
	return o.err
}
