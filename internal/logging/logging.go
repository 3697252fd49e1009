// Package logging carries a provider's logger to the drivers that it calls,
// so that they need no option for one.
package logging

import (
	"context"
	"log/slog"
)

type contextKey struct{}

// With returns a context that carries the logger.
func With(ctx context.Context, logger *slog.Logger) context.Context {
	return context.WithValue(ctx, contextKey{}, logger)
}

// From returns the context's logger, or the default one.
func From(ctx context.Context) *slog.Logger {
	if logger, ok := ctx.Value(contextKey{}).(*slog.Logger); ok {
		return logger
	}
	return slog.Default()
}
