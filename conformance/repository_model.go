package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A generator makes the elements of a random run.
type generator struct {
	*rand.Rand
	prefix string
	made   int
}

func (c storeCase) newGenerator(stream int) *generator {
	return &generator{Rand: rand.New(rand.NewPCG(c.store.Seed, uint64(stream))), prefix: fmt.Sprint("run-", stream)}
}

func (g *generator) elements(repo handle, count int) []core.Element {
	elements := make([]core.Element, count)
	for i := range elements {
		g.made++
		elements[i] = padded(fmt.Sprintf("%s-%d", g.prefix, g.made), repo.elementSize(64+g.IntN(600)))
		// Names that collide, and that sort before those already stored.
		elements[i].Name = fmt.Sprint("name-", g.IntN(30))
	}
	return elements
}

func (g *generator) batch(repo handle) []core.Element {
	return g.elements(repo, repo.batchSize(1+g.IntN(4)))
}

// A logModel is a store as it should be: a list that only grows, whose version
// is its length.
type logModel struct {
	log       []core.Element
	snapshots []outcome // all that the driver has given
}

// model takes random steps, one at a time, and checks each against a logModel.
func (c storeCase) model() {
	const steps = 120
	handles, random, start := c.openMany(3), c.newGenerator(0), time.Now()
	var m logModel
	for step := range steps {
		if c.outOfTime(start) {
			c.partly("throttling left time for %d of %d steps; raise Store.Timeout for more", step, steps)
			break
		}
		i := random.IntN(len(handles))
		if err := c.step(&m, handles[i], random); err != nil {
			c.Fatalf("the store must behave as a log that only grows, but at step %d of seed %d, on handle %d, %v", step, c.store.Seed, i, err)
		}
	}
	c.expect(c.open(), m.log, "the store must behave as a log that only grows")
}

func (c storeCase) step(m *logModel, repo handle, random *generator) error {
	switch choice := random.IntN(10); {
	case choice < 2:
		element := random.elements(repo, 1)[0]
		m.log = append(m.log, element)
		return describe("Store failed:", repo.Store(c.ctx, element))

	case choice < 6 || m.snapshots == nil:
		which := min(choice%4, len(repo.reads())-1)
		got, err := repo.read(c.ctx, repo.reads()[which])
		if which > 0 {
			m.snapshots = append(m.snapshots, got)
		}
		return cmp.Or(err, describe(got.method, compare(got.read, m.log)))

	default:
		seen, batch := m.snapshots[len(m.snapshots)-1], random.batch(repo)
		if choice == 9 {
			seen = m.snapshots[random.IntN(len(m.snapshots))]
		}
		err := repo.write(c.ctx, conditionalWrite(seen.at, batch...))
		if len(seen.read) == len(m.log) {
			m.log = append(m.log, batch...)
			return describe("StoreIfUnchanged failed at the current version:", err)
		}
		if !errors.Is(err, core.ErrConflict) {
			return fmt.Errorf("StoreIfUnchanged gave %s and no conflict, at a version from %d elements ago", fmt.Sprint(err), len(m.log)-len(seen.read))
		}
		return nil
	}
}

func describe(what string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s %w", what, err)
}
