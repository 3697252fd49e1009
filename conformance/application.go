package conformance

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/core"
)

// An application is a provider that protects one message.
type application struct {
	*core.Provider
	protector *core.Protector
}

const message = "the message"

func (c *testCase) startApplication(repo core.XMLRepository, options ...core.Option) (application, error) {
	options = append([]core.Option{core.WithLogger(slog.New(slog.DiscardHandler)), core.WithDriverTimeout(c.timeout)}, options...)
	provider, err := core.Open(c.ctx, repo, options...)
	if err != nil {
		return application{}, fmt.Errorf("a provider could not start: %w", err)
	}
	c.Cleanup(func() { provider.Close() })
	return application{provider, provider.Protector("conformance")}, nil
}

func (a application) protect(ctx context.Context) (string, error) {
	return a.protector.ProtectString(ctx, message)
}

func (a application) unprotect(ctx context.Context, payload string) error {
	plain, err := a.protector.UnprotectString(ctx, payload)
	if err == nil && plain != message {
		return errors.New("the payload opened to another message")
	}
	return err
}

// must ends the case if a step failed.
func (c *testCase) must(step string, err error) {
	c.Helper()
	if err != nil {
		c.Fatalf("%s: %v", step, err)
	}
}
