package dpapi

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// interruptible returns when the context ends, although the call goes on: Windows may be waiting
// for a domain controller, and has no way to cancel that.
func interruptible(ctx context.Context, input []byte, call func([]byte) ([]byte, error)) ([]byte, error) {
	input = bytes.Clone(input) // the caller may wipe its own once we return
	output, err := wait.Call(ctx, func() ([]byte, error) {
		defer clear(input)
		return call(input)
	}, nil)
	if err != nil && errors.Is(err, ctx.Err()) {
		err = fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	}
	return output, err
}
