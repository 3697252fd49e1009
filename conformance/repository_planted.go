package conformance

import (
	"bytes"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/core"
)

// plant returns a handle that read the store before the entry came.
func (c storeCase) plant(entry []byte, unnoticed string) (handle, *expectation) {
	c.needs(c.store.Plant != nil, "Store.Plant", unnoticed)
	repo := c.open()
	ring := c.stock(repo, 1)
	c.expectRing(repo, ring, "a handle must read what it has stored")
	c.store.Plant(bytes.Clone(entry))
	return repo, ring
}

func (c storeCase) foreignEntry() {
	const rule = "an entry that another program wrote, such as a .NET peer, must be read and kept"
	foreign := samples("foreign", 1)
	repo, ring := c.plant(foreign[0].XML, "a driver that reads only its own entries")
	ring.record(foreign, nil)
	c.expectRing(repo, ring, rule)
	c.recovers(repo, ring, "after", rule)
}

func (c storeCase) entryWithoutItsEnd() {
	c.damagedEntry(`<revocation version="1"><revocationDate>2020-01-01T00:00:00Z</revocationDate><reason>` + sampleSecret + `</reason><key id="*`)
}

func (c storeCase) entryWithoutItsStart() {
	c.damagedEntry(`2020-01-01T00:00:00Z</revocationDate><key id="*"/><reason>` + sampleSecret + `</reason></revocation>`)
}

func (c storeCase) damagedEntry(text string) {
	repo, ring := c.plant([]byte(text), "a driver that skips a damaged revocation")
	isEntry := func(e core.Element) bool { return string(bytes.TrimSpace(e.XML)) == text }
	expectDamage := func(rule string) {
		c.Helper()
		for _, read := range repo.reads() {
			switch got, err := repo.read(c.ctx, read); {
			case errors.Is(err, core.ErrDamaged):
			case err != nil:
				c.Fatalf("a damaged entry is no outage, so the error of %s must wrap core.ErrDamaged; got %v", read.method, err)
			case !slices.ContainsFunc(got.read, isEntry):
				c.Fatalf("%s, but %s returned %d elements without it, and no error", rule, read.method, len(got.read))
			default:
				c.must("a damaged entry must hide no other", ring.check(slices.DeleteFunc(got.read, isEntry)))
			}
		}
	}
	expectDamage("a damaged entry may be a revocation, so a read must return it as it is, or fail")
	_ = c.offer(repo, samples("after", 1)[0], ring)
	expectDamage("a write must not remove or mend a damaged entry")
}
