package filesystem

import (
	"context"
	"fmt"
	"time"
)

// A gate lets a caller leave when its context ends, although a system call on
// a dead share cannot be interrupted. Its capacity bounds the threads that are
// stuck in such calls.
type gate chan struct{}

// On a healthy disk, work stops by itself well within this time.
const patience = 250 * time.Millisecond

func pass[Result any](ctx context.Context, g gate, work func() (Result, error)) (Result, error) {
	var none, result Result
	if err := ctx.Err(); err != nil {
		return none, err
	}
	select {
	case g <- struct{}{}:
	case <-ctx.Done():
		return none, fmt.Errorf("waiting for earlier calls to the file system: %w", ctx.Err())
	}
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		<-g
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return result, err
	case <-time.After(patience):
		return none, fmt.Errorf("the file system does not answer: %w", ctx.Err())
	}
}
