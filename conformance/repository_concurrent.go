package conformance

import (
	"fmt"
	"slices"
)

func (c *storeCase) concurrentWriters() {
	c.writeTogether(c.openMany(c.concurrency), "writers on separate handles must not lose each other's elements")
}

func (c *storeCase) sharedHandle() {
	c.writeTogether(slices.Repeat([]handle{c.open()}, max(c.concurrency/4, 2)), "one handle must be safe for concurrent use")
}

// writeTogether has each writer store an element under a name of its own, read
// while the others write, and store another under a name that all share.
func (c *storeCase) writeTogether(handles []handle, rule string) {
	first, second := samples("first", len(handles)), samples("second", len(handles))
	for _, err := range together(len(handles), func(i int) error {
		if err := handles[i].Store(c.ctx, first[i]); err != nil {
			return fmt.Errorf("Store must wait or retry when others write, but it failed: %w", err)
		}
		elements, err := handles[i].Elements(c.ctx)
		if err != nil {
			return fmt.Errorf("Elements failed while others wrote: %w", err)
		}
		for _, element := range elements {
			if _, err := sampleID(element.XML); err != nil {
				return fmt.Errorf("a write must be atomic, but a reader saw half of %.60q: %w", element.Name, err)
			}
		}
		second[i].Name = "contended"
		if err := handles[i].Store(c.ctx, second[i]); err != nil {
			return fmt.Errorf("Store must wait or retry when others write under the same name, but it failed: %w", err)
		}
		return nil
	}) {
		if err != nil {
			c.Fatal(err)
		}
	}
	c.expect(c.open(), slices.Concat(first, second), rule)
}
