package web

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"
)

const interval = time.Minute

// A Warning is one kind of warning, given at most once a minute. Its zero value is
// ready, and it is safe for concurrent use.
type Warning struct {
	last    atomic.Pointer[time.Time]
	skipped atomic.Int64
}

// Warn logs the message, with a count of those left out since the last.
func (l *Warning) Warn(ctx context.Context, logger *slog.Logger, now time.Time, message string, attrs ...slog.Attr) {
	last := l.last.Load()
	if last != nil && now.Sub(*last).Abs() < interval || !l.last.CompareAndSwap(last, new(now)) {
		l.skipped.Add(1)
		return
	}
	if skipped := l.skipped.Swap(0); skipped > 0 {
		attrs = append(attrs, slog.Int64("skipped", skipped))
	}
	logger.LogAttrs(ctx, slog.LevelWarn, "dataprotection: "+message, attrs...)
}
