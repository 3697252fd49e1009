package keyring

import (
	"crypto/sha256"
	"runtime"
	"sync"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// A Cache spares Load from parsing an element that it parsed the last time.
// The zero value is ready. It is not safe for concurrent use.
type Cache struct {
	parsed map[[sha256.Size]byte]parsed
}

type parsed struct {
	sum     [sha256.Size]byte
	element *keyxml.Element
	err     error
}

// Fewer elements than this are not worth another goroutine.
const elementsPerWorker = 64

func (c *Cache) parse(count int, xml func(i int) []byte) []parsed {
	results := make([]parsed, count)
	workers := min(runtime.GOMAXPROCS(0), 1+count/elementsPerWorker)
	var parsing sync.WaitGroup
	for first := range workers {
		parsing.Go(func() {
			for i := first; i < count; i += workers {
				sum := sha256.Sum256(xml(i))
				result, known := c.parsed[sum]
				if !known {
					result.sum = sum
					result.element, result.err = keyxml.Parse(xml(i))
				}
				results[i] = result
			}
		})
	}
	parsing.Wait()

	c.parsed = make(map[[sha256.Size]byte]parsed, count)
	for _, result := range results {
		c.parsed[result.sum] = result
	}
	return results
}
