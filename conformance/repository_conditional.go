package conformance

import (
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

func (c storeCase) conditionalAppend() {
	reader, writer := c.openConditional(), c.open()
	var stored []core.Element
	for _, change := range []string{"the first Store", "a later Store", "StoreIfUnchanged"} {
		stale := c.version(reader)
		batch := samples(fmt.Sprint("after-", len(stored)), 1+writer.batchSize(3))
		for i := range batch {
			batch[i].Name = "same-name"
		}
		w := plainWrite(batch[0])
		if change == "StoreIfUnchanged" {
			w = conditionalWrite(stale, batch[0])
		}
		c.must(change, reader.write(c.ctx, w))
		stored = append(stored, batch[0])

		if err := writer.write(c.ctx, conditionalWrite(stale, batch[1:]...)); !errors.Is(err, core.ErrConflict) {
			c.Fatalf("a version from before %s is stale, and StoreIfUnchanged must refuse it with core.ErrConflict; got %v", change, err)
		}
		c.expect(reader, stored, "a conflict must store nothing")

		c.must("the current version must be good on any handle", writer.write(c.ctx, conditionalWrite(c.version(reader), batch[1:]...)))
		stored = append(stored, batch[1:]...)
		c.expect(reader, stored, "a read must show the whole of a batch that was stored")
	}
}

// The first round races to create the store, which is often a path of its own.
func (c storeCase) oneWinner() {
	handles := append([]handle{c.openConditional()}, c.openMany(c.concurrency-1)...)
	var stored []core.Element
	start := time.Now()
	for round := range 3 {
		if round > 1 && c.outOfTime(start) {
			c.partly("throttling left time for 2 of 3 rounds; raise Store.Timeout for more")
			break
		}
		writes := make([]operation, len(handles))
		for i, repo := range handles {
			writes[i] = conditionalWrite(c.version(repo), samples(fmt.Sprintf("round-%d-writer-%d", round, i), repo.batchSize(2))...)
		}
		winners := 0
		for i, err := range together(len(handles), func(i int) error { return handles[i].dawdling(int32(round)*2).write(c.ctx, writes[i]) }) {
			if err == nil {
				winners++
				stored = append(stored, writes[i].elements...)
			} else if !errors.Is(err, core.ErrConflict) {
				c.Fatalf("the loser of a race must get core.ErrConflict; got %v", err)
			}
		}
		if winners != 1 {
			c.Fatalf("%d of %d conditional appends at one version won, want exactly one: the check and the write must be one atomic step", winners, len(handles))
		}
		c.expect(handles[0], stored, "only the winner's elements may be stored")
	}
}

// contendedBatch has a rival write as soon as it sees any part of a batch.
func (c storeCase) contendedBatch() {
	writer, rival := c.openConditional(), c.open()
	size := writer.batchSize(leastBatch)
	if size == 1 {
		c.skip("the store's largest batch is one element")
	}
	var ring expectation
	for round := range 4 {
		before := c.readBy(writer, readSnapshot)
		batch, intruder := samples(fmt.Sprint("batch-", round), size), samples(fmt.Sprint("rival-", round), 1)
		finished := make(chan struct{})
		results := together(2, func(i int) error {
			if i == 0 {
				defer close(finished)
				return writer.dawdling(3*leastBatch).write(c.ctx, conditionalWrite(before.at, batch...))
			}
			c.awaitGrowth(rival, len(before.read), finished)
			return rival.Store(c.ctx, intruder[0])
		})
		if err := results[0]; !errors.Is(err, core.ErrConflict) {
			c.must("StoreIfUnchanged, while another handle wrote", err)
		}
		c.must("Store, while another handle wrote a batch", results[1])
		ring.record(batch, results[0])
		ring.record(intruder, nil)
		c.expectRing(rival, &ring, "a batch must be stored whole, or with a conflict not at all; declare Limits.MaxBatch if it is not atomic")
	}
}

// awaitGrowth reads until the store has more than count elements, or done
// closes. It slows down as it goes, since reads may count against a quota.
func (c storeCase) awaitGrowth(repo handle, count int, done <-chan struct{}) {
	for pause := 100 * time.Microsecond; ; pause += pause / 4 {
		if elements, err := repo.Elements(c.ctx); err != nil || len(elements) > count {
			return
		}
		if !errors.Is(wait.For(c.ctx, done, pause), wait.ErrWaitedEnough) {
			return
		}
	}
}
