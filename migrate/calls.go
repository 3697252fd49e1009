package migrate

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dataprotection/dataprotection/core"
)

// A vault throttles, and a ring may have a thousand keys.
const concurrentElements = 4

// within returns when the time is up even if the call does not, as one on a
// dead network share cannot.
func within[T any](ctx context.Context, timeout time.Duration, call func(context.Context) (T, error)) (T, error) {
	var none, value T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = call(limited)
		done <- err
	}()

	select {
	case err := <-done:
		if err == nil || limited.Err() == nil {
			return value, err
		}
	case <-limited.Done():
	}
	if err := ctx.Err(); err != nil {
		return none, err
	}
	return none, fmt.Errorf("%w: no answer in %v", core.ErrUnavailable, timeout)
}

// forEach works through the indexes below total, a few at a time.
func forEach(ctx context.Context, total int, report func(done int), work func(i int)) error {
	var (
		group errgroup.Group
		mu    sync.Mutex
		done  int
	)
	group.SetLimit(concurrentElements)
	report(0)
	for i := 0; i < total && ctx.Err() == nil; i++ {
		group.Go(func() error {
			work(i)
			mu.Lock()
			defer mu.Unlock()
			done++
			report(done)
			return nil
		})
	}
	_ = group.Wait() // work returns no error
	return ctx.Err()
}
