// Package drivercall bounds calls into drivers, even those that ignore their context.
package drivercall

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/logging"
)

// A driver on a dead network share cannot honour its context. Its calls are
// left behind, up to this many.
const maxAbandonedCalls = 32

// Limits are shared by the calls of one provider or one run.
type Limits struct {
	Timeout time.Duration
	Logger  *slog.Logger
	// Unavailable is core.ErrUnavailable, which this package cannot import.
	// Running out of time matches it, whatever the driver makes of that.
	Unavailable error

	abandoned atomic.Int32
}

// Do runs one call. What an abandoned call returns is dropped, so a slow old
// read can never replace a newer one.
func Do[T any](ctx context.Context, limits *Limits, call func(context.Context) (T, error)) (T, error) {
	var none T
	if err := ctx.Err(); err != nil {
		return none, fmt.Errorf("%w: %w", limits.Unavailable, err)
	}
	if limits.abandoned.Load() >= maxAbandonedCalls {
		return none, fmt.Errorf("%w: %d earlier calls have still not returned", limits.Unavailable, maxAbandonedCalls)
	}
	ctx, cancel := context.WithTimeout(logging.With(ctx, limits.Logger), limits.Timeout)
	defer cancel()

	type result struct {
		value T
		err   error
	}
	results := make(chan result, 1)
	var settled atomic.Bool // by whichever side comes first
	go func() {
		value, err := call(ctx)
		results <- result{value, err}
		if settled.Swap(true) {
			limits.abandoned.Add(-1)
		}
	}()

	select {
	case r := <-results:
		if r.err != nil && ctx.Err() != nil && !errors.Is(r.err, limits.Unavailable) {
			r.err = fmt.Errorf("%w: no answer in time (%w): %w", limits.Unavailable, ctx.Err(), r.err)
		}
		return r.value, r.err
	case <-ctx.Done():
		if !settled.Swap(true) {
			limits.abandoned.Add(1)
		}
		return none, fmt.Errorf("%w: no answer in time: %w", limits.Unavailable, ctx.Err())
	}
}

// Drain gives abandoned calls a moment to notice that their context has ended.
func (l *Limits) Drain() {
	for deadline := time.Now().Add(2 * time.Second); l.abandoned.Load() > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}
