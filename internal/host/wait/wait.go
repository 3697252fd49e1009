// Package wait has the ways in which the library waits: for a signal, for a
// time, and between retries.
package wait

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

// ErrWaitedEnough means that the limit of a wait has passed.
var ErrWaitedEnough = errors.New("no answer yet")

// For waits for done to close. With a limit above zero, it returns
// ErrWaitedEnough after that long.
func For(ctx context.Context, done <-chan struct{}, limit time.Duration) error {
	select {
	case <-done:
		return nil
	default:
	}
	var expired <-chan time.Time
	if limit > 0 {
		expired = time.After(limit)
	}
	select {
	case <-done:
		return nil
	case <-expired:
		return ErrWaitedEnough
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Sleep reports whether it slept the whole time.
func Sleep(ctx context.Context, d time.Duration) bool {
	return errors.Is(For(ctx, nil, max(d, 1)), ErrWaitedEnough)
}

// A Backoff doubles the wait between retries, from First up to Limit.
type Backoff struct{ First, Limit time.Duration }

// After is the wait that follows so many earlier failures. It takes up to a tenth
// off, so that a fleet drifts apart.
func (b Backoff) After(failures int) time.Duration {
	d := b.Exactly(failures)
	return d - rand.N(d/10+1)
}

// Exactly is After without the jitter.
func (b Backoff) Exactly(failures int) time.Duration {
	if b.First > b.Limit>>failures { // which cannot overflow, as shifting First could
		return b.Limit
	}
	return b.First << failures
}
