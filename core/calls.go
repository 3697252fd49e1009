package core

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

// driverCalls bounds calls into drivers, even those that ignore their context.
type driverCalls struct {
	timeout   time.Duration
	logger    *slog.Logger
	abandoned atomic.Int32
}

// callDriver runs one call. What an abandoned call returns is dropped, so a
// slow old read can never replace a newer one.
func callDriver[T any](ctx context.Context, calls *driverCalls, call func(context.Context) (T, error)) (T, error) {
	var none T
	if err := ctx.Err(); err != nil {
		return none, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if calls.abandoned.Load() >= maxAbandonedCalls {
		return none, fmt.Errorf("%w: %d earlier calls have still not returned", ErrUnavailable, maxAbandonedCalls)
	}
	ctx, cancel := context.WithTimeout(logging.With(ctx, calls.logger), calls.timeout)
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
			calls.abandoned.Add(-1)
		}
	}()

	select {
	case r := <-results:
		if r.err != nil && ctx.Err() != nil && !isOutage(r.err) {
			r.err = fmt.Errorf("%w: no answer in time (%w): %w", ErrUnavailable, ctx.Err(), r.err)
		}
		return r.value, r.err
	case <-ctx.Done():
		if !settled.Swap(true) {
			calls.abandoned.Add(1)
		}
		return none, fmt.Errorf("%w: no answer in time: %w", ErrUnavailable, ctx.Err())
	}
}

// drain gives abandoned calls a moment to notice that their context has ended.
func (c *driverCalls) drain() {
	for deadline := time.Now().Add(2 * time.Second); c.abandoned.Load() > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}

// isOutage reports whether an error says nothing about the data itself.
func isOutage(err error) bool {
	return errors.Is(err, ErrUnavailable) || errors.Is(err, ErrDenied)
}
