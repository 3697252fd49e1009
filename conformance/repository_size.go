package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// What a store that declares no limit must still take. A key under a
// certificate has about 3,000 bytes.
const (
	leastElementSize = 4000
	leastBatch       = 10
)

// The defaults for Store.RingSize. A store may refuse a ring but not a batch that
// it declares, so the fullest batch fits in a store that holds 1,024 entries.
const largestRing, fullestBatch = 1030, 1010

func (c storeCase) ringSize(byDefault int) int { return max(cmp.Or(c.store.RingSize, byDefault), 2) }

func (c storeCase) declaredLimits() {
	repo := c.open()
	limited, ok := repo.driver.(core.LimitedRepository)
	if !ok {
		c.skip("the driver is not a core.LimitedRepository")
	}
	if l := repo.limits; l.MaxElementSize < 0 || l.MaxBatch < 0 || l.MinRefreshInterval < 0 {
		c.Fatalf("a limit must be positive, or zero for none; got %+v", l)
	}
	all := samples("small", 1)
	if repo.limits.MaxElementSize > 0 {
		all = append(all, padded("largest", repo.elementSize(xmldoc.MaxElementSize)))
	}
	const rule = "a store must take what its Limits allow"
	c.mustTake(rule, repo, all...)
	if repo.conditional != nil && repo.limits.MaxBatch > 0 {
		batch := samples("fullest", repo.batchSize(c.ringSize(fullestBatch)))
		c.must(rule+" in a batch", repo.write(c.ctx, conditionalWrite(c.version(repo), batch...)))
		all = append(all, batch...)
	}
	other := c.open()
	c.expect(other, all, "what a store's Limits allow must come back whole")
	if limited.Limits() != repo.limits || other.limits != repo.limits {
		c.Fatal("Limits must always give the same answer, on every handle")
	}
}

// Each is just past what some service or column type holds.
var elementSizes = []int{leastElementSize, 4<<10 + 1, 8<<10 + 1, 32<<10 + 1, 64<<10 + 1, 400<<10 + 1, xmldoc.MaxElementSize}

func (c storeCase) largeElements() {
	repo := c.open()
	var ring expectation
	for _, wanted := range elementSizes {
		size := repo.elementSize(wanted)
		// Characters of several bytes show up a cut or a chunk that splits one.
		err := c.offer(repo, paddedWith(fmt.Sprint("mixed-", size), size, "é鍵🔑"), &ring)
		if ascii := padded(fmt.Sprint("ascii-", size), size); err != nil && size <= leastElementSize {
			c.add(repo, ascii)
			ring.record([]core.Element{ascii}, nil)
		} else if err != nil && c.offer(repo, ascii, &ring) != nil {
			c.partly("the store refused an element of %d bytes; a core.LimitedRepository can declare that", size)
			break
		}
		if size < wanted {
			break
		}
	}
	c.expectRing(c.open(), &ring, "a large element must come back whole, or its write be refused")
}

// manySamples makes a ring of at least 32 KiB.
func (c storeCase) manySamples(repo handle) []core.Element {
	count := c.ringSize(largestRing)
	return paddedSamples("many", count, repo.elementSize(max(64, 32<<10/count+1)))
}

func (c storeCase) manyElements() {
	repo := c.open()
	ring, full := c.fill(repo, c.manySamples(repo))
	c.expectRing(c.open(), ring, "a large ring must come back whole, with no cap and every page of a listing")
	if full {
		return
	}
	c.readWhileGrowing(repo, ring)
	if repo.conditional == nil {
		return
	}
	stale, last := c.version(repo), sample("zz-last", "")
	if c.offer(repo, last, ring) != nil {
		return
	}
	if err := repo.write(c.ctx, conditionalWrite(stale, sample("zz-stale", ""))); !errors.Is(err, core.ErrConflict) {
		c.Fatalf("a version must cover the whole of a large ring, but StoreIfUnchanged at a stale one gave %v", err)
	}
}

// Listings end at 1 MB in several services, and messages at 4 MiB in gRPC.
func (c storeCase) largeRing() {
	const total, mostElements = 4<<20 + 1, 300
	repo := c.open()
	var first expectation
	size := repo.elementSize(60_000)
	if c.offer(repo, padded("first", size), &first) != nil {
		size = repo.elementSize(leastElementSize)
	}
	count := min(total/size+1, mostElements, c.ringSize(largestRing))
	if count*size <= 1<<20 {
		c.partly("the ring had only %d bytes", count*size)
	}
	ring, _ := c.fill(repo, paddedSamples("large", count, size))
	ring.sure, ring.possible = append(ring.sure, first.sure...), append(ring.possible, first.possible...)
	c.expectRing(c.open(), ring, "a ring of several megabytes must come back whole, or its writes be refused")
}

// fill stores as many of the elements as the store will take, in batches as
// large as it will take. full means that it refused even a single one.
func (c storeCase) fill(repo handle, all []core.Element) (ring *expectation, full bool) {
	ring = new(expectation)
	start, rest, size := time.Now(), all, 1
	if repo.conditional != nil {
		size = repo.batchSize(len(all))
	}
	for len(rest) > 0 && !c.outOfTime(start) {
		// Each batch costs a read of the ring, which a small one is not worth.
		if size < leastBatch {
			err := repo.Store(c.ctx, rest[0])
			if ring.record(rest[:1], err); err != nil {
				c.refusedRing(len(ring.sure), len(rest[0].XML), err)
				return ring, true
			}
			rest = rest[1:]
			continue
		}
		batch := rest[:min(size, len(rest))]
		switch err := repo.with(briefly).write(c.ctx, conditionalWrite(c.version(repo), batch...)); {
		case errors.Is(err, core.ErrConflict):
			c.Fatalf("nobody else wrote, but StoreIfUnchanged reported a conflict for a batch of %d", len(batch))
		case err != nil:
			c.partly("the store refused a batch of %d; a core.LimitedRepository can declare that", len(batch))
			size, batch = len(batch)/11, storedPrefix(c.read(repo), batch)
		}
		ring.record(batch, nil)
		rest = rest[len(batch):]
	}
	if len(rest) > 0 {
		c.partly("throttling left time for %d of %d elements; raise Store.Timeout for more", len(ring.sure), len(all))
	}
	return ring, false
}

// refusedRing lets a store be full, but not before it holds a useful ring.
func (c storeCase) refusedRing(count, size int, err error) {
	if size <= leastElementSize && count*size < 32<<10 {
		c.Fatalf("Store failed on a ring of only %d elements: %.300v", count, err)
	}
	c.partly("the store refused to grow past %d elements of %d bytes", count, size)
}
