// Package logqueue keeps a log handler from holding up whoever logs.
package logqueue

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	maxQueued = 4096
	// Flush may be called by the very handler that it waits for.
	flushPatience = time.Second
)

// A Queue delivers records in order on a goroutine of its own. Whoever logs
// through it is safe from a handler that blocks, panics or calls back in.
type Queue struct {
	mu      sync.Mutex
	waiting []func()
	dropped int
	running bool
	busy    wait.Group
}

// Logger returns a logger that reaches the given one through the queue.
func (q *Queue) Logger(logger *slog.Logger) *slog.Logger {
	return slog.New(queuedHandler{logger.Handler(), q})
}

// Flush waits, for a moment at most, until all that was logged is delivered.
func (q *Queue) Flush(ctx context.Context) { q.busy.Wait(ctx, flushPatience) }

func (q *Queue) add(ctx context.Context, handler slog.Handler, record slog.Record) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) >= maxQueued {
		q.dropped++
		return
	}
	if q.dropped > 0 {
		record.AddAttrs(slog.Int("recordsDroppedBefore", q.dropped))
		q.dropped = 0
	}
	q.waiting = append(q.waiting, func() {
		defer func() { _ = recover() }() // there is nowhere left to report it
		if handler.Enabled(ctx, record.Level) {
			_ = handler.Handle(ctx, record)
		}
	})
	if !q.running {
		q.running = true
		q.busy.Begin()
		go q.deliver()
	}
}

func (q *Queue) deliver() {
	for {
		q.mu.Lock()
		batch := q.waiting
		if q.waiting = nil; len(batch) == 0 {
			q.running = false
			q.busy.End()
			q.mu.Unlock()
			return
		}
		q.mu.Unlock()
		for _, handle := range batch {
			handle()
		}
	}
}

type queuedHandler struct {
	handler slog.Handler
	queue   *Queue
}

// Enabled is put off with the rest, so that none of the handler's code runs here.
func (h queuedHandler) Enabled(context.Context, slog.Level) bool { return true }

func (h queuedHandler) Handle(ctx context.Context, record slog.Record) error {
	h.queue.add(context.WithoutCancel(ctx), h.handler, record.Clone())
	return nil
}

func (h queuedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedHandler{h.handler.WithAttrs(attrs), h.queue}
}

func (h queuedHandler) WithGroup(name string) slog.Handler {
	return queuedHandler{h.handler.WithGroup(name), h.queue}
}
