package web

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// A Log writes each message at most once a minute, so that visitors cannot fill
// it. A message must be one of a fixed few, with whatever varies in its
// arguments. A Log is safe for concurrent use.
type Log struct {
	logger *slog.Logger
	now    func() time.Time

	mu       sync.Mutex
	messages map[string]history
}

type history struct {
	written time.Time
	skipped int
}

// NewLog returns a log that counts its minutes by now.
func NewLog(logger *slog.Logger, now func() time.Time) *Log {
	return &Log{logger: logger, now: now, messages: map[string]history{}}
}

// Warn logs a warning, with a count of those left out since the last like it.
func (l *Log) Warn(ctx context.Context, message string, args ...any) {
	l.write(ctx, slog.LevelWarn, message, args)
}

// Error is like [Log.Warn], at the level of errors.
func (l *Log) Error(ctx context.Context, message string, err error) {
	l.write(ctx, slog.LevelError, message, []any{"error", err})
}

func (l *Log) write(ctx context.Context, level slog.Level, message string, args []any) {
	now := l.now()
	l.mu.Lock()
	last := l.messages[message]
	if now.Sub(last.written).Abs() < time.Minute {
		l.messages[message] = history{last.written, last.skipped + 1}
		l.mu.Unlock()
		return
	}
	l.messages[message] = history{written: now}
	l.mu.Unlock() // before a handler, which may be slow
	if last.skipped > 0 {
		args = append(args, "skipped", last.skipped)
	}
	l.logger.Log(ctx, level, "dataprotection: "+message, args...)
}
