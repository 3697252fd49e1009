package conformance

import (
	"errors"

	"github.com/dataprotection/dataprotection/core"
)

// A storeCase is one case, running on a store of its own.
type storeCase struct {
	*testCase
	store Store
}

func (c storeCase) open() handle {
	h := handle{c: c.testCase, retryFor: patiently}
	h.driver, h.release = build(c.testCase, "Store.Open", c.store.Open)
	h.conditional, _ = h.driver.(core.ConditionalRepository)
	if limited, ok := h.driver.(core.LimitedRepository); ok {
		h.limits = limited.Limits()
	}
	return h
}

func (c storeCase) openMany(n int) (handles []handle) {
	for range n {
		handles = append(handles, c.open())
	}
	return handles
}

func (c storeCase) openConditional() handle {
	repo := c.open()
	if repo.conditional == nil {
		c.skip("the driver is not a core.ConditionalRepository, so instances that start together may each make a key")
	}
	return repo
}

// needs skips the case if the factory left out its hook.
func (c *testCase) needs(given bool, hook, unnoticed string) {
	c.Helper()
	if !given {
		c.skip("the factory gives no " + hook + ", so " + unnoticed + " would go unnoticed")
	}
}

func (c storeCase) add(repo handle, elements ...core.Element) {
	c.Helper()
	c.mustTake("storing", repo, elements...)
}

// mustTake is add, with the promise that a refusal breaks.
func (c storeCase) mustTake(rule string, repo handle, elements ...core.Element) {
	c.Helper()
	for _, element := range elements {
		if err := repo.Store(c.ctx, element); err != nil {
			c.Fatalf("%s: Store failed for %d bytes named %.60q: %.300v", rule, len(element.XML), element.Name, err)
		}
	}
}

// offer stores an element that the store may refuse, and returns the refusal.
func (c storeCase) offer(repo handle, element core.Element, ring *expectation) error {
	if len(element.XML) > repo.elementSize(len(element.XML)) {
		return errors.New("it is larger than the declared limit")
	}
	err := repo.with(briefly).Store(c.ctx, element)
	ring.record([]core.Element{element}, err)
	return err
}

func (c storeCase) readBy(repo handle, read operation) outcome {
	c.Helper()
	got, err := repo.read(c.ctx, read)
	c.must("reading", err)
	return got
}

func (c storeCase) read(repo handle) []core.Element {
	c.Helper()
	return c.readBy(repo, readElements).read
}

func (c storeCase) version(repo handle) core.Version {
	c.Helper()
	return c.readBy(repo, readSnapshot).at
}

// expect ends the case unless the store holds exactly want. rule is the
// promise that a difference breaks.
func (c storeCase) expect(repo handle, want []core.Element, rule string) {
	c.Helper()
	c.expectRing(repo, &expectation{sure: want}, rule)
}

func (c storeCase) expectRing(repo handle, ring *expectation, rule string) {
	c.Helper()
	for _, read := range repo.reads() {
		c.must(rule, describe(read.method, ring.check(c.readBy(repo, read).read)))
	}
}

// stock stores samples, and returns what the store must then hold.
func (c storeCase) stock(repo handle, count int) *expectation {
	kept := samples("kept", count)
	c.add(repo, kept...)
	return &expectation{sure: kept}
}

// writesOf returns a write for each method that the driver has, each of its own
// elements. The conditional one comes first, at the current version.
func (c storeCase) writesOf(repo handle, prefix string) []operation {
	plain := plainWrite(samples(prefix, 1)[0])
	if repo.conditional == nil {
		return []operation{plain}
	}
	return []operation{conditionalWrite(c.version(repo), samples(prefix+"-batch", repo.batchSize(3))...), plain}
}

// operations returns a call of each method.
func (c storeCase) operations(repo handle, prefix string) []operation {
	return append(repo.reads(), c.writesOf(repo, prefix)...)
}
