package conformance

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// failingCallLimit cuts short a client that would retry for minutes.
const failingCallLimit = 3 * time.Second

// failingReadLimit is longer than a provider gives a call, so that a client's
// own time-out comes first. Some take that for the end of the listing.
const failingReadLimit = 12 * time.Second

func (c *storeCase) failure() {
	c.needs(c.store.Break != nil, "Store.Break", "a failure that reads as an empty ring")
	repo := c.open()
	c.add(repo, samples("kept", 1)...)
	c.read(repo) // fills any cache
	operations := c.operations(repo, "refused")
	c.store.Break()

	// Twice, since some drivers report only the first of a run of failures.
	for _, limit := range []time.Duration{failingReadLimit, moment} {
		ctx, cancel := context.WithTimeout(c.ctx, limit)
		for i, err := range together(len(operations), func(i int) error { return operations[i].try(ctx, repo).err }) {
			switch {
			case err == nil:
				c.Errorf("%s reported success on a failing store; it must return an error, "+
					"or an outage passes for an empty ring and a lost key for a stored one", operations[i].method)
			case errors.Is(err, core.ErrConflict):
				c.Errorf("%s reported a conflict on a failing store, which hides the cause: %v", operations[i].method, err)
			}
		}
		cancel()
	}
	if limited, ok := repo.driver.(core.LimitedRepository); ok && limited.Limits() != repo.limits {
		c.Error("Limits must do no I/O, but it gave another answer on a failing store")
	}
}

func (c *storeCase) denied() {
	c.needs(c.store.Deny != nil, "Store.Deny", "a refusal that passes for an outage or an empty ring")
	repo := c.open()
	c.add(repo, samples("kept", 1)...)
	operations := c.operations(repo, "refused")
	c.store.Deny()
	for _, op := range operations {
		err := c.persist(c.ctx, reading, briefly, func(ctx context.Context) error { return op.try(ctx, repo).err })
		if !errors.Is(err, core.ErrDenied) {
			c.Errorf("without the right to it, %s must return an error that wraps core.ErrDenied; got %v", op.method, err)
		}
	}
}

// refusedWrite catches a driver that never reads the answer to a write. The
// other hooks miss it, if it first reads something or checks its connection.
func (c *storeCase) refusedWrite() {
	c.needs(c.store.RefuseWrites != nil, "Store.RefuseWrites", "a driver that ignores the answer to a write")
	c.allowDeadConnections()
	repo, ring := c.open(), &expectation{sure: samples("kept", 1)}
	c.add(repo, ring.sure...)
	writes := c.writesOf(repo, "refused")
	c.store.RefuseWrites()
	refused := false
	for _, w := range writes {
		ctx, cancel := context.WithTimeout(c.ctx, failingCallLimit)
		err := repo.tryWrite(ctx, w)
		cancel()
		if errors.Is(err, core.ErrConflict) {
			c.Fatalf("%s reported a conflict for a write that the store refused, which hides the cause: %v", w.method(), err)
		}
		refused = refused || err != nil
		ring.record(w.elements, err)
		c.expectRing(repo, ring, w.method()+" must wait for the store's answer, and report success only if it stored")
	}
	if !refused {
		c.skip("Store.RefuseWrites made no write fail")
	}
}

func (c *storeCase) cutListing() {
	c.needs(c.store.CutListing != nil, "Store.CutListing", "a part of the ring that passes for the whole")
	c.allowDeadConnections()
	writer := c.open()
	ring, _ := c.fill(writer, c.manySamples(writer))
	cut := false
	for _, method := range writer.readMethods() {
		repo := c.open()
		var result outcome
		_ = c.persist(c.ctx, reading, notAtAll, func(ctx context.Context) error {
			defer c.store.CutListing()()
			ctx, cancel := context.WithTimeout(ctx, failingReadLimit)
			defer cancel()
			result = operation{method: method}.try(ctx, repo)
			return result.err
		})
		if cut = cut || result.err != nil; result.err == nil {
			if err := ring.check(result.read); err != nil {
				c.Fatalf("a listing that fails part-way must give an error, but with none %s %v", method, err)
			}
		}
		if err := ring.check(c.readBy(repo, method).elements); err != nil {
			c.Fatalf("a listing that failed part-way must leave no trace in the next, but %s %v", method, err)
		}
	}
	if !cut {
		c.skip("Store.CutListing made no read fail")
	}
}

func (c *storeCase) lostReply() {
	c.needs(c.store.LoseReply != nil, "Store.LoseReply", "a retry that stores a key twice")
	c.allowDeadConnections()
	repo, witness, ring := c.open(), c.open(), &expectation{sure: samples("kept", 1)}
	c.add(repo, ring.sure...)
	var missed []string
	writes := c.writesOf(repo, "unanswered")
	for _, w := range writes {
		marker := rand.Text()
		w.elements[0] = sample(w.elements[0].Name, "<value>"+sampleSecret+marker+"</value>")
		op, lost := operation{w.method(), w}, c.store.LoseReply(marker)
		var result outcome
		err := c.persist(c.ctx, writing, patiently, func(ctx context.Context) error {
			if result = op.try(ctx, repo); lost() {
				return nil
			}
			return result.err
		})
		c.must(op.method+", before any reply was lost", err)
		if !lost() {
			missed = append(missed, op.method)
		}

		stored := storedPrefix(c.read(witness), w.elements)
		if result.err != nil && !mayHaveStored(result.err) && len(stored) > 0 {
			c.Fatalf("after a lost reply, %s said that it had stored nothing, but it had: %v", op.method, result.err)
		}
		c.believe(ring, "after a lost reply", result)
		c.expectRing(witness, ring, "a retry after a lost reply must not store twice, and success must mean stored")
		c.expectRing(repo, ring, "a lost reply must not upset the next read")
	}
	c.recovers(repo, ring, "after", "a lost reply must not upset the next write")
	if len(missed) == len(writes) {
		c.skip("Store.LoseReply lost no reply")
	} else if len(missed) > 0 {
		c.partly("Store.LoseReply lost no reply to %s", missed[0])
	}
}
