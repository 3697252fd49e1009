package core

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

var errWaitedEnough = errors.New("no answer yet")

// await waits for done to close. With a limit above zero, it returns
// errWaitedEnough after that long.
func await(ctx context.Context, done <-chan struct{}, limit time.Duration) error {
	select {
	case <-done:
		return nil
	default:
	}
	var expired <-chan time.Time
	if limit > 0 {
		timer := time.NewTimer(limit)
		defer timer.Stop()
		expired = timer.C
	}
	select {
	case <-done:
		return nil
	case <-expired:
		return errWaitedEnough
	case <-ctx.Done():
		return ctx.Err()
	}
}

// sleep reports whether it slept the whole time.
func sleep(ctx context.Context, d time.Duration) bool {
	return errors.Is(await(ctx, nil, d), errWaitedEnough)
}

// backoff is the wait after so many earlier failures.
func backoff(failures int, limit time.Duration) time.Duration {
	const first = 250 * time.Millisecond
	return jitter(min(first<<min(failures, 20), limit))
}

// jitter takes up to a tenth off, so that a fleet drifts apart.
func jitter(d time.Duration) time.Duration { return d - rand.N(d/10+1) }
