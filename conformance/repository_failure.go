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

func (c storeCase) failure() {
	c.needs(c.store.Break != nil, "Store.Break", "a failure that reads as an empty ring")
	repo := c.open()
	c.stock(repo, 1)
	c.read(repo) // fills any cache
	operations := c.operations(repo, "refused")
	c.store.Break()

	// Twice, since some drivers report only the first of a run of failures.
	for _, limit := range []time.Duration{failingReadLimit, moment} {
		for _, o := range together(len(operations), func(i int) outcome { return repo.tryFor(limit, operations[i]) }) {
			if o.err == nil {
				c.Errorf("%s reported success on a failing store; it must return an error, "+
					"or an outage passes for an empty ring and a lost key for a stored one", o.method)
			} else if errors.Is(o.err, core.ErrConflict) {
				c.Errorf("%s reported a conflict on a failing store, which hides the cause: %v", o.method, o.err)
			}
		}
	}
	if limited, ok := repo.driver.(core.LimitedRepository); ok && limited.Limits() != repo.limits {
		c.Error("Limits must do no I/O, but it gave another answer on a failing store")
	}
}

func (c storeCase) denied() {
	c.needs(c.store.Deny != nil, "Store.Deny", "a refusal that passes for an outage or an empty ring")
	repo := c.open()
	c.stock(repo, 1)
	operations := c.operations(repo, "refused")
	c.store.Deny()
	for _, op := range operations {
		err := c.persist(c.ctx, reading, briefly, func(ctx context.Context) error { return repo.try(ctx, op).err })
		if !errors.Is(err, core.ErrDenied) {
			c.Errorf("without the right to it, %s must return an error that wraps core.ErrDenied; got %v", op.method, err)
		}
	}
}

// refusedWrite catches a driver that never reads the answer to a write. The
// other hooks miss it, if it first reads something or checks its connection.
func (c storeCase) refusedWrite() {
	c.needs(c.store.RefuseWrites != nil, "Store.RefuseWrites", "a driver that ignores the answer to a write")
	c.allowDeadConnections()
	repo := c.open()
	ring := c.stock(repo, 1)
	writes := c.writesOf(repo, "refused")
	c.store.RefuseWrites()
	refused := false
	for _, w := range writes {
		err := repo.tryFor(failingCallLimit, w).err
		if errors.Is(err, core.ErrConflict) {
			c.Fatalf("%s reported a conflict for a write that the store refused, which hides the cause: %v", w.method, err)
		}
		refused = refused || err != nil
		ring.record(w.elements, err)
		c.expectRing(repo, ring, w.method+" must wait for the store's answer, and report success only if it stored")
	}
	if !refused {
		c.skip("Store.RefuseWrites made no write fail")
	}
}

func (c storeCase) cutListing() {
	c.needs(c.store.CutListing != nil, "Store.CutListing", "a part of the ring that passes for the whole")
	c.allowDeadConnections()
	writer := c.open()
	ring, _ := c.fill(writer, c.manySamples(writer))
	fails := func(read operation, how string, fault func() func()) bool {
		repo := c.open()
		var result outcome
		_ = c.persist(c.ctx, reading, notAtAll, func(context.Context) error {
			defer fault()()
			result = repo.tryFor(failingReadLimit, read)
			return result.err
		})
		if result.err == nil {
			c.must("a listing that "+how+" part-way must give an error, but "+read.method+" gave none", ring.check(result.read))
		}
		c.must("a listing that failed part-way must leave no trace in the next", ring.check(c.readBy(repo, read).read))
		return result.err != nil
	}
	cut := false
	for _, read := range writer.reads() {
		cut = fails(read, "fails", c.store.CutListing) || cut
	}
	if proxy := c.store.Proxy; proxy != nil { // only once, since it may take the whole of failingReadLimit
		fails(writer.providersRead(), "falls silent", proxy.stallListing)
	}
	if !cut {
		c.skip("Store.CutListing made no read fail")
	}
}

func (c storeCase) lostReply() {
	c.needs(c.store.LoseReply != nil, "Store.LoseReply", "a retry that stores a key twice")
	c.allowDeadConnections()
	repo, witness := c.open(), c.open()
	ring := c.stock(repo, 1)
	var missed []string
	writes := c.writesOf(repo, "unanswered")
	for _, w := range writes {
		marker := rand.Text()
		w.elements[0] = sample(w.elements[0].Name, "<value>"+sampleSecret+marker+"</value>")
		lost := c.store.LoseReply(marker)
		var result outcome
		err := c.persist(c.ctx, writing, patiently, func(ctx context.Context) error {
			if result = repo.try(ctx, w); lost() {
				return nil
			}
			return result.err
		})
		c.must(w.method+", before any reply was lost", err)
		if !lost() {
			missed = append(missed, w.method)
		}

		stored := storedPrefix(c.read(witness), w.elements)
		if result.err != nil && !mayHaveStored(result.err) && len(stored) > 0 {
			c.Fatalf("after a lost reply, %s said that it had stored nothing, but it had: %v", w.method, result.err)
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
