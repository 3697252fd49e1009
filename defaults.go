package dataprotection

import (
	"context"
	"log/slog"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/zeroconf"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
)

// configure opens the store, and puts the machine's defaults before the
// explicit options, which therefore win.
func configure(ctx context.Context, url string, explicit []core.Option) (core.XMLRepository, []core.Option, error) {
	logger := loggerAmong(explicit)
	// Like .NET, always try DPAPI. Off Windows, that gives an error with a remedy.
	options := append(policyOptions(logger), core.WithDecryptors(new(dpapi.Encryptor)))

	if url == "" {
		choice := zeroconf.Discover()
		if url = choice.StoreURL; choice.EncryptorURL != "" {
			encryptor, err := OpenEncryptor(ctx, choice.EncryptorURL)
			if err != nil {
				return nil, nil, err
			}
			options = append(options, core.WithEncryptor(encryptor))
		}
		logChoice(logger, choice)
	}

	repository, err := OpenRepository(ctx, url)
	if err != nil {
		return nil, nil, err
	}
	return repository, append(append(options, core.WithCloser(repository)), explicit...), nil
}

func loggerAmong(options []core.Option) *slog.Logger {
	var logger *slog.Logger
	for _, option := range options {
		if carrier, ok := option.(interface{ Logger() *slog.Logger }); ok {
			logger = carrier.Logger()
		}
	}
	if logger == nil {
		return slog.Default()
	}
	return logger
}

func policyOptions(logger *slog.Logger) []core.Option {
	lifetime, suite, err := zeroconf.Policy()
	if err != nil {
		logger.Warn("dataprotection: ignoring part of the machine's policy", "error", err)
	}
	var options []core.Option
	if lifetime != 0 {
		options = append(options, core.WithKeyLifetime(lifetime))
	}
	if suite != "" {
		options = append(options, core.WithSuite(core.Suite(suite)))
	}
	return options
}

func logChoice(logger *slog.Logger, choice zeroconf.Choice) {
	if choice.Ephemeral {
		logger.Warn("dataprotection: KEYS ARE IN MEMORY ONLY, and every payload is lost when this process ends; name a store",
			"reason", choice.Reason)
		return
	}
	logger.Info("dataprotection: no store was named, so using the one that .NET would",
		"store", choice.StoreURL, "encryptor", choice.EncryptorURL, "reason", choice.Reason)
}
