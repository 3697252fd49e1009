package wait

import "context"

// Call runs something that cannot be interrupted, and returns when it does or
// when the context ends. A call that is left behind runs on. If it then
// succeeds, its value goes to discard, which may be nil.
func Call[T any](ctx context.Context, call func() (T, error), discard func(T)) (T, error) {
	type result struct {
		value T
		err   error
	}
	var got result
	if err := ctx.Err(); err != nil {
		return got.value, err
	}
	done := make(chan result)
	go func() {
		value, err := call()
		select {
		case done <- result{value, err}:
		case <-ctx.Done():
			if err == nil && discard != nil {
				discard(value)
			}
		}
	}()
	select {
	case got = <-done:
	case <-ctx.Done():
		got.err = ctx.Err()
	}
	return got.value, got.err
}
