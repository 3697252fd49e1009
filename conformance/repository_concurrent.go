package conformance

import (
	"cmp"
	"slices"
)

func (c storeCase) concurrentWriters() {
	c.writeTogether(c.openMany(c.concurrency), "writers on separate handles must not lose each other's elements")
}

func (c storeCase) sharedHandle() {
	c.writeTogether(slices.Repeat([]handle{c.open()}, max(c.concurrency/4, 2)), "one handle must be safe for concurrent use")
}

// writeTogether has each writer store an element under a name of its own, read
// while the others write, and store another under a name that all share.
func (c storeCase) writeTogether(handles []handle, rule string) {
	first, second := samples("first", len(handles)), samples("second", len(handles))
	c.must("Store must wait or retry when others write, also under the same name", cmp.Or(together(len(handles), func(i int) error {
		if err := handles[i].Store(c.ctx, first[i]); err != nil {
			return err
		}
		elements, err := handles[i].Elements(c.ctx)
		for _, element := range elements {
			if _, err := sampleID(element.XML); err != nil {
				c.complain("a write must be atomic, but a reader saw half of %.60q: %v", element.Name, err)
			}
		}
		second[i].Name = "contended"
		return cmp.Or(err, handles[i].Store(c.ctx, second[i]))
	})...))
	c.expect(c.open(), slices.Concat(first, second), rule)
}
