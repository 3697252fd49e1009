package core

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// A LimitedRepository states what its store cannot take. A provider, a
// migration and the conformance suite all keep within that.
type LimitedRepository interface {
	XMLRepository

	// Limits does no I/O, and always gives the same answer.
	Limits() Limits
}

// Limits are those of one store. A zero field means no limit.
type Limits struct {
	// MaxElementSize is the length in bytes of the largest [Element.XML]. A
	// larger one is refused before the driver is called, with SizeRemedy, if
	// there is one, added to the error.
	MaxElementSize int
	SizeRemedy     string

	// MaxBatch is the most elements that one call of
	// [ConditionalRepository.StoreIfUnchanged] can add under its condition.
	MaxBatch int

	// MinRefreshInterval is the shortest refresh interval that suits the store,
	// such as one whose reads count against a quota. [WithRefreshInterval]
	// overrides it. On such a store a provider spaces its retries in proportion to
	// the interval, reads for unknown key ids only once in three minutes under a
	// flood of them, and [Open] waits out throttling for up to five minutes.
	MinRefreshInterval time.Duration
}

// A SequencedRepository can work out its next version without a read. That
// spares a migration a read after each write, on a store with a small
// [Limits.MaxBatch].
type SequencedRepository interface {
	ConditionalRepository

	// VersionAfter does no I/O. Given the version that a successful
	// StoreIfUnchanged was called with, and how many elements it added, it returns
	// the version that this call left the store at, or "" if it cannot tell.
	//
	// It must never return a version that includes another writer's elements, such
	// as the latest that the driver has seen: two migrations could then store a key
	// twice. Any other mistake only causes a conflict, and so a read.
	VersionAfter(version Version, added int) Version
}

// Throttled returns the error for a call that a store or a vault refused, with
// nothing done, for coming too fast. It matches [ErrThrottled], [ErrUnavailable]
// and cause. retryAfter is the wait that the service asked for, or zero.
func Throttled(cause error, retryAfter time.Duration) error {
	return &contract.Throttled{Cause: cause, RetryAfter: retryAfter}
}
