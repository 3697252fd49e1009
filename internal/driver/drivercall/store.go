package drivercall

import (
	"context"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// This package cannot import core. So the type parameters E, V and L are always
// core.Element, core.Version and core.Limits.

// StoreLimits is core.Limits.
type StoreLimits = struct {
	MaxElementSize     int
	SizeRemedy         string
	MaxBatch           int
	MinRefreshInterval time.Duration
}

// Repository is core.XMLRepository.
type Repository[E any] interface {
	Elements(ctx context.Context) ([]E, error)
	Store(ctx context.Context, element E) error
}

type conditionalRepository[E, V any] interface {
	Snapshot(ctx context.Context) ([]E, V, error)
	StoreIfUnchanged(ctx context.Context, version V, elements []E) error
}

// A Store is a repository within the limits. Reads and writes have a budget
// each, so that writes that hang never keep a revocation from being read.
type Store[E ~keyring.Stored, V ~string] struct {
	// Limits is what the repository declares, or zero.
	Limits StoreLimits

	repository    Repository[E]
	conditional   conditionalRepository[E, V] // nil if it is not
	reads, writes *Budget
}

// NewStore does no I/O.
func NewStore[E ~keyring.Stored, V ~string, L ~StoreLimits](repository Repository[E], limits *Limits) *Store[E, V] {
	s := &Store[E, V]{repository: repository, reads: limits.NewBudget(), writes: limits.NewBudget()}
	s.reads.endIfPaused = wait.NewBell()
	s.conditional, _ = repository.(conditionalRepository[E, V])
	if limited, ok := repository.(interface{ Limits() L }); ok {
		s.Limits = StoreLimits(limited.Limits())
	}
	return s
}

// IsConditional reports whether AppendAfter can tell that the store has changed.
func (s *Store[E, V]) IsConditional() bool { return s.conditional != nil }

// EndReadIfPaused gives up the read that is under way, if the process was paused
// during it. Its connection is probably gone, and its timer may have stood still.
func (s *Store[E, V]) EndReadIfPaused() { s.reads.endIfPaused.Ring() }

// A Reading is a store at one moment.
type Reading[E, V any] struct {
	*keyring.Ring     // never nil
	Elements      []E // as the driver returned them
	Version       V
}

// Read returns the driver's error, and leaves damaged elements in the ring's
// Damage. With either, only the revocations may be relied on. The cache may be nil.
func (s *Store[E, V]) Read(ctx context.Context, cache *keyring.Cache) (Reading[E, V], error) {
	got, err := Do(ctx, s.reads, func(ctx context.Context) (got Reading[E, V], err error) {
		if s.conditional != nil {
			got.Elements, got.Version, err = s.conditional.Snapshot(ctx)
		} else {
			got.Elements, err = s.repository.Elements(ctx)
		}
		return got, err
	})
	if err != nil && len(got.Elements) == 0 {
		cache = nil // an outage should not empty it, and so cost a parse of the whole ring
	}
	got.Ring = keyring.Load(got.Elements, cache)
	return got, err
}
