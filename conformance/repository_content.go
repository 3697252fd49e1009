package conformance

import (
	"strings"
)

func (c storeCase) roundTrip() {
	all := awkwardSamples()
	c.add(c.open(), all...)
	c.expect(c.open(), all, "XML must come back whole, with its namespaces, comments and characters")
}

func (c storeCase) exactText() {
	repo := c.open()
	var ring expectation
	var refused []string
	for _, element := range append(textSamples(), twinSamples(repo.elementSize(leastElementSize))...) {
		if c.offer(repo, element, &ring) != nil {
			refused = append(refused, rootID(element.XML))
		}
	}
	const rule = "an element must come back with exactly its text, or its write be refused"
	c.expectRing(c.open(), &ring, rule)
	if len(refused) > 0 {
		c.recovers(repo, &ring, "after", rule)
		c.partly("the store refused the samples %s", strings.Join(refused, ", "))
	}
}

func (c storeCase) hostileNames() {
	all := samplesNamed(hostileNames())
	c.mustTake("a name is only a hint, so replace one that the store cannot take", c.open(), all...)
	c.expect(c.open(), all, "no name may hide or overwrite an element")
}

func (c storeCase) repeatedNames() {
	handles := c.openMany(2)
	all := samplesNamed([]string{"key-a", "key-a", "key-a", "KEY-A", "Key-a", "key-a ", "key-\u00e4", "key-a\u0308", "", ""})
	for i, element := range all {
		c.mustTake("two elements may share a name", handles[i%2], element)
	}
	const rule = "an element must never overwrite one of the same name"
	c.expect(c.open(), all, rule)

	// A migration passes on the names that a store gave, which may be its own keys.
	echoes := samples("echo", 2)
	for i, stored := range c.read(handles[0])[:len(echoes)] {
		echoes[i].Name = stored.Name
	}
	c.add(handles[1], echoes...)
	c.expect(handles[0], append(all, echoes...), rule)
}
