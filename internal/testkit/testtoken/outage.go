package testtoken

import (
	"log/slog"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
)

// InOutage returns a provider that can still protect, but whose store is down,
// so that it cannot tell whether a payload under another key is good.
func InOutage(t testing.TB, options ...core.Option) *core.Provider {
	t.Helper()
	store := faultystore.New()
	provider, err := core.Open(t.Context(), store, append(options, core.WithLogger(slog.New(slog.DiscardHandler)))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { provider.Close() })
	store.FailReads(core.ErrUnavailable)
	return provider
}
