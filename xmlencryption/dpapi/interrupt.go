package dpapi

import (
	"bytes"
	"context"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
)

// interruptible returns when the context ends, although the call goes on: Windows may be waiting
// for a domain controller, and has no way to cancel that.
func interruptible(ctx context.Context, input []byte, call func([]byte) ([]byte, error)) ([]byte, error) {
	type result struct {
		output []byte
		err    error
	}
	done := make(chan result, 1)
	if ctx.Err() == nil {
		input = bytes.Clone(input) // the caller may wipe its own once we return
		go func() {
			defer clear(input)
			output, err := call(input)
			done <- result{output, err}
		}()
	}
	select {
	case r := <-done:
		return r.output, r.err
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %w", core.ErrUnavailable, ctx.Err())
	}
}
