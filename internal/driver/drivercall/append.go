package drivercall

import (
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// Fits refuses an element that is larger than the store says it can take.
func (s *Store[E, V]) Fits(element E) error {
	stored, limit := keyring.Stored(element), s.Limits.MaxElementSize
	if limit <= 0 || len(stored.XML) <= limit {
		return nil
	}
	err := fmt.Errorf("%w: %q has %d bytes, and the store takes at most %d", contract.ErrMisconfigured, stored.Name, len(stored.XML), limit)
	if s.Limits.SizeRemedy != "" {
		err = fmt.Errorf("%w; %s", err, s.Limits.SizeRemedy)
	}
	return err
}

// Append adds one element, whatever the store holds by now.
func (s *Store[E, V]) Append(ctx context.Context, element E) error {
	if err := s.Fits(element); err != nil {
		return err
	}
	return Run(ctx, s.writes, func(ctx context.Context) error { return s.repository.Store(ctx, element) })
}

// Sent counts elements, from the first that was given.
type Sent struct {
	// Stored are known to have been taken. Without an error they are fewer than
	// all only if those exceed the store's largest batch: the rest need a new version.
	Stored int
	// Unguarded are stored, or may yet be, with no condition that would keep
	// out a second copy.
	Unguarded int
}

// AppendAfter adds elements only if the store is still at version, where it can tell.
func (s *Store[E, V]) AppendAfter(ctx context.Context, version V, elements []E) (Sent, error) {
	for _, element := range elements {
		if err := s.Fits(element); err != nil {
			return Sent{}, err
		}
	}
	if s.conditional == nil {
		return s.appendEach(ctx, elements)
	}
	if limit := s.Limits.MaxBatch; limit > 0 && len(elements) > limit {
		elements = elements[:limit:limit]
	}
	ctx, wasUnguarded := contract.WatchUnguarded(ctx)
	err := Run(ctx, s.writes, func(ctx context.Context) error { return s.conditional.StoreIfUnchanged(ctx, version, elements) })
	var sent Sent
	if err == nil {
		sent.Stored = len(elements)
	}
	if wasUnguarded() && !isDefiniteRefusal(err) && !errors.Is(err, contract.ErrConflict) {
		sent.Unguarded = len(elements)
	}
	return sent, err
}

func (s *Store[E, V]) appendEach(ctx context.Context, elements []E) (sent Sent, err error) {
	for _, element := range elements {
		if err = s.Append(ctx, element); !isDefiniteRefusal(err) {
			sent.Unguarded++
		}
		if err != nil {
			break
		}
		sent.Stored++
	}
	return sent, err
}

func isDefiniteRefusal(err error) bool {
	if errors.Is(err, contract.ErrThrottled) || errors.Is(err, ErrNotCalled) {
		return true
	}
	return !errors.Is(err, contract.ErrUnavailable) &&
		(errors.Is(err, contract.ErrDenied) || errors.Is(err, contract.ErrMisconfigured) || errors.Is(err, contract.ErrDamaged))
}
