package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/dataprotection/dataprotection/core"
)

// A history is what is known of a store while several handles use it at once.
type history struct {
	mu      sync.Mutex
	stored  []core.Element // in the order that their writes returned
	reads   [][]core.Element
	batches []wonBatch
}

// A wonBatch is a conditional append that succeeded, with the ring at its version.
type wonBatch struct{ elements, saw []core.Element }

func (h *history) acknowledged() []core.Element {
	defer lock(&h.mu)()
	return slices.Clone(h.stored)
}

// concurrentModel takes random steps on several handles at once. Their order is
// unknown, so it checks what must hold of a log in any order.
func (c storeCase) concurrentModel() {
	const steps = 8
	handles := c.openMany(min(c.concurrency, 4))
	var h history
	c.must(fmt.Sprint("with seed ", c.store.Seed), cmp.Or(together(len(handles), func(i int) error {
		random := c.newGenerator(i + 1)
		for range steps {
			if err := c.concurrentStep(&h, handles[i], random); err != nil {
				return err
			}
		}
		return nil
	})...))
	c.expect(c.open(), h.stored, "writers that race must store all that succeeded, and nothing of a conflict")

	for _, read := range h.reads {
		seen := slices.DeleteFunc(slices.Clone(h.stored), missingFrom(read))
		c.must("a read among writers must show only whole elements that were stored, once each", compare(read, seen))
	}
	for i, a := range h.batches {
		for _, b := range h.batches[:i] {
			if missingFrom(a.saw)(b.elements[0]) && missingFrom(b.saw)(a.elements[0]) {
				c.Fatalf("the batches of %q and %q both succeeded, each at a version that lacked the other: the check and the write must be one atomic step",
					rootID(a.elements[0].XML), rootID(b.elements[0].XML))
			}
		}
	}
}

func (c storeCase) concurrentStep(h *history, repo handle, random *generator) error {
	before := h.acknowledged()
	got, err := repo.dawdling(random.Int32N(5)).read(c.ctx, repo.providersRead())
	if err != nil {
		return err
	}
	missing := missingFrom(got.read)
	if i := slices.IndexFunc(before, missing); i >= 0 {
		return fmt.Errorf("a read must show every write that returned before it began, but %s missed %q", got.method, rootID(before[i].XML))
	}

	batch := random.batch(repo)
	w, conditional := conditionalWrite(got.at, batch...), repo.conditional != nil && random.IntN(2) != 0
	if !conditional {
		w, batch = plainWrite(batch[0]), batch[:1]
	}
	before = h.acknowledged()
	err = repo.dawdling(random.Int32N(3)).write(c.ctx, w)

	defer lock(&h.mu)()
	h.reads = append(h.reads, got.read)
	if errors.Is(err, core.ErrConflict) {
		return nil
	}
	if h.stored = append(h.stored, batch...); err != nil || !conditional {
		return describe(w.method+" failed while others wrote:", err)
	}
	h.batches = append(h.batches, wonBatch{batch, got.read})
	if i := slices.IndexFunc(before, missing); i >= 0 {
		return fmt.Errorf("a version must stand for the very elements that came with it, but StoreIfUnchanged succeeded at one that came without %q", rootID(before[i].XML))
	}
	return nil
}

func missingFrom(read []core.Element) func(core.Element) bool {
	ids := map[string]bool{}
	for _, element := range read {
		ids[rootID(element.XML)] = true
	}
	return func(element core.Element) bool { return !ids[rootID(element.XML)] }
}
