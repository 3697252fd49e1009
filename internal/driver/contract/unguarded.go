package contract

import (
	"context"
	"sync/atomic"
)

type unguardedKey struct{}

// WatchUnguarded returns a context for a write, and whether MarkUnguarded has been called on it.
func WatchUnguarded(ctx context.Context) (watched context.Context, marked func() bool) {
	flag := &atomic.Bool{}
	return context.WithValue(ctx, unguardedKey{}, flag), flag.Load
}

// MarkUnguarded must come before the write is sent, since the call may be abandoned.
func MarkUnguarded(ctx context.Context) {
	if flag, ok := ctx.Value(unguardedKey{}).(*atomic.Bool); ok {
		flag.Store(true)
	}
}
