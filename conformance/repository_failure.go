package conformance

import (
	"context"
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

type operation struct {
	name string
	call func(context.Context) error
}

// operations lists a call to each method, on a store that holds an element.
func (c *storeCase) operations(repo core.XMLRepository) []operation {
	refused := samples("refused", 2)
	operations := []operation{
		{"Elements", func(ctx context.Context) error { _, err := repo.Elements(ctx); return err }},
		{"Store", func(ctx context.Context) error { return repo.Store(ctx, refused[0]) }},
	}
	if repo, ok := repo.(core.ConditionalRepository); ok {
		version := c.version(repo)
		operations = append(operations,
			operation{"Snapshot", func(ctx context.Context) error { _, _, err := repo.Snapshot(ctx); return err }},
			operation{"StoreIfUnchanged", func(ctx context.Context) error { return repo.StoreIfUnchanged(ctx, version, refused[1:]) }})
	}
	return operations
}

func (c *storeCase) cancelledContext() {
	repo, all := c.open(), samples("kept", 2)
	c.add(repo, all[0])
	cancelled, cancel := context.WithCancel(c.ctx)
	cancel()
	for _, op := range c.operations(repo) {
		if err := op.call(cancelled); !errors.Is(err, context.Canceled) {
			c.Errorf("with a cancelled context, %s must return an error that wraps context.Canceled; got %v", op.name, err)
		}
	}
	c.add(repo, all[1])
	c.expect(repo, all, "a call whose context was already cancelled must store nothing, and leave the handle usable")
}

func (c *storeCase) failure() {
	if c.store.Break == nil {
		c.Skip("the factory gives no Store.Break, so a failure that reads as an empty ring would go unnoticed")
	}
	repo := c.open()
	c.add(repo, samples("kept", 1)...)
	c.read(repo) // fills any cache
	operations := c.operations(repo)
	c.store.Break()

	// The deadline cuts short a client that would retry for minutes.
	ctx, cancel := context.WithTimeout(c.ctx, 3*time.Second)
	defer cancel()
	for i, err := range together(len(operations), func(i int) error { return operations[i].call(ctx) }) {
		switch {
		case err == nil:
			c.Errorf("%s reported success on a failing store; it must return an error, "+
				"or an outage passes for an empty ring and a lost key for a stored one", operations[i].name)
		case errors.Is(err, core.ErrConflict):
			c.Errorf("%s reported a conflict on a failing store, which hides the cause: %v", operations[i].name, err)
		}
	}
}
