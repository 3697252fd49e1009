// Package logqueue keeps a log handler from holding up whoever logs.
package logqueue

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	maxQueued = 4096
	// Flush may be called by the very handler that it waits for.
	flushWait = time.Second
)

// A Queue delivers records in order, each on a goroutine that waits for the one
// before. Whoever logs through it is safe from a handler that blocks, panics or
// calls back in.
type Queue struct {
	last            atomic.Pointer[chan struct{}] // closed when the newest record is delivered
	queued, dropped atomic.Int64
}

// Logger returns a logger that reaches the given one through the queue.
func (q *Queue) Logger(logger *slog.Logger) *slog.Logger {
	return slog.New(queuedHandler{logger.Handler(), q})
}

// Flush waits, for a moment at most, until all that was logged is delivered.
func (q *Queue) Flush(ctx context.Context) {
	if last := q.last.Load(); last != nil {
		_ = wait.For(ctx, *last, flushWait)
	}
}

type queuedHandler struct {
	handler slog.Handler
	queue   *Queue
}

// Enabled is put off with the rest, so that none of the handler's code runs here.
func (h queuedHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h queuedHandler) Handle(ctx context.Context, record slog.Record) error {
	q := h.queue
	if q.queued.Load() >= maxQueued {
		q.dropped.Add(1)
		return nil
	}
	ctx, record = context.WithoutCancel(ctx), record.Clone()
	if dropped := q.dropped.Swap(0); dropped > 0 {
		record.AddAttrs(slog.Int64("recordsDroppedBefore", dropped))
	}
	q.queued.Add(1)
	delivered := make(chan struct{})
	previous := q.last.Swap(&delivered)
	go func() {
		defer func() {
			_ = recover() // there is nowhere left to report it
			q.queued.Add(-1)
			close(delivered)
		}()
		if previous != nil {
			<-*previous
		}
		if h.handler.Enabled(ctx, record.Level) {
			_ = h.handler.Handle(ctx, record)
		}
	}()
	return nil
}

func (h queuedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedHandler{h.handler.WithAttrs(attrs), h.queue}
}

func (h queuedHandler) WithGroup(name string) slog.Handler {
	return queuedHandler{h.handler.WithGroup(name), h.queue}
}
