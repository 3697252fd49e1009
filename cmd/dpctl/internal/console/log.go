package console

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// Logger returns a logger that shows warnings and alarms, and with Verbose
// everything.
func (c *Console) Logger() *slog.Logger { return slog.New(handler{console: c}) }

// LoggerWithoutAlarms also keeps for Verbose a provider's alarms and its
// warnings of keys that it cannot open.
func (c *Console) LoggerWithoutAlarms() *slog.Logger {
	return slog.New(handler{console: c, noAlarms: true})
}

type handler struct {
	console  *Console
	noAlarms bool
	attrs    []slog.Attr
}

func (h handler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn || h.console.Verbose
}

func (h handler) Handle(_ context.Context, record slog.Record) error {
	var hasKey, hasError bool
	var details []string
	for _, attr := range slices.AppendSeq(slices.Clone(h.attrs), record.Attrs) {
		value := attr.Value.Resolve().Any()
		switch typed := value.(type) {
		case error:
			hasError = true
		case core.KeyID:
			hasKey = true
		case time.Time:
			value = typed.UTC().Format(time.RFC3339)
		}
		details = append(details, fmt.Sprintf("%s: %v", attr.Key, value))
	}
	if alarm := record.Level >= slog.LevelError || hasKey && hasError; alarm && h.noAlarms && !h.console.Verbose {
		return nil
	}
	text := strings.TrimPrefix(record.Message, "dataprotection: ")
	if len(details) > 0 {
		text += " (" + strings.Join(details, ", ") + ")"
	}
	h.console.say(map[slog.Level]string{slog.LevelError: "alarm: ", slog.LevelWarn: "warning: "}[record.Level], text)
	return nil
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.attrs = slices.Concat(h.attrs, attrs)
	return h
}

// WithGroup drops the name, which would not help a reader.
func (h handler) WithGroup(string) slog.Handler { return h }
