package conformance

import (
	"context"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

// A Store is one new, empty store, such as a directory or a table.
type Store struct {
	// Open returns a further handle on the store, as another process would
	// get. Up to 34 are open at once. One that is an io.Closer is closed when
	// its case ends.
	Open func() (core.XMLRepository, error)

	// Break makes every later read and write fail on the handles that are
	// already open, by cutting their connection, say. It need not be undone.
	// If it is nil, the case that needs it is skipped.
	Break func()
}

// TestRepository checks a repository driver. It calls newStore once for each
// case, with that case's t for clean-up.
//
// The cases of the conditional append are skipped if the driver is not a
// [core.ConditionalRepository].
func TestRepository(t *testing.T, newStore func(t *testing.T) Store) {
	t.Helper()
	for _, c := range []struct {
		name string
		run  func(*storeCase)
	}{
		{"EmptyStore", (*storeCase).emptyStore},
		{"ReadYourWrite", (*storeCase).readYourWrite},
		{"SecondHandle", (*storeCase).secondHandle},
		{"RoundTrip", (*storeCase).roundTrip},
		{"HostileNames", (*storeCase).hostileNames},
		{"RepeatedNames", (*storeCase).repeatedNames},
		{"NoAliasing", (*storeCase).noAliasing},
		{"ManyElements", (*storeCase).manyElements},
		{"CancelledContext", (*storeCase).cancelledContext},
		{"Failure", (*storeCase).failure},
		{"ConcurrentWriters", (*storeCase).concurrentWriters},
		{"SharedHandle", (*storeCase).sharedHandle},
		{"ConditionalAppend", (*storeCase).conditionalAppend},
		{"OneWinner", (*storeCase).oneWinner},
		{"ColdStart", (*storeCase).coldStart},
		{"KeyLifeCycle", (*storeCase).keyLifeCycle},
	} {
		t.Run(c.name, func(t *testing.T) {
			store := newStore(t)
			c.run(&storeCase{T: t, ctx: caseContext(t), store: store})
		})
	}
}

// A storeCase is one case, running on a store of its own.
type storeCase struct {
	*testing.T
	ctx   context.Context
	store Store
}

func (c *storeCase) open() core.XMLRepository {
	c.Helper()
	return build(c.T, "Store.Open", c.store.Open)
}

func (c *storeCase) add(repo core.XMLRepository, elements ...core.Element) {
	c.Helper()
	for _, element := range elements {
		if err := repo.Store(c.ctx, clone(element)); err != nil {
			c.Fatalf("Store failed for the element named %.60q: %v", element.Name, err)
		}
	}
}

func (c *storeCase) read(repo core.XMLRepository) []core.Element {
	c.Helper()
	elements, err := repo.Elements(c.ctx)
	if err != nil {
		c.Fatalf("Elements failed: %v", err)
	}
	return elements
}

// expect ends the case unless the store holds exactly want. rule is the
// promise that a difference breaks.
func (c *storeCase) expect(repo core.XMLRepository, want []core.Element, rule string) {
	c.Helper()
	if err := compare(c.read(repo), want); err != nil {
		c.Fatalf("%s: %v", rule, err)
	}
}
