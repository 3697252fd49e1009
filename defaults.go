package dataprotection

import (
	"context"
	"log/slog"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/zeroconf"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/dpapi"
)

// configure opens the store, and puts the machine's defaults before the
// explicit options, which therefore win. If it fails, it closes what
// core.WithCloser gave.
func configure(ctx context.Context, url string, explicit []core.Option) (core.XMLRepository, []core.Option, error) {
	if slices.Contains(explicit, nil) {
		return nil, nil, abandon(explicit, contract.Misconfigured("an option is nil"))
	}
	logger := loggerAmong(explicit)
	repository, implied, err := openStore(contract.WithLogger(ctx, logger), url, namesEncryptor(explicit))
	if err != nil {
		return nil, nil, abandon(explicit, err)
	}
	// Like .NET, always try DPAPI. Off Windows, that gives an error with a remedy.
	always := []core.Option{core.WithDecryptors(new(dpapi.Encryptor)), core.WithCloser(repository)}
	return repository, slices.Concat(policyOptions(logger), always, implied, explicit), nil
}

// abandon closes the closers among the options, and returns cause. Only core
// can see them, and it closes them when it refuses a nil repository.
func abandon(options []core.Option, cause error) error {
	_, _ = core.NewKeyManager(nil, slices.DeleteFunc(slices.Clone(options), func(option core.Option) bool { return option == nil })...)
	return cause
}

// openStore also returns the options that come with an automatic choice.
func openStore(ctx context.Context, url string, hasEncryptor bool) (core.RepositoryCloser, []core.Option, error) {
	if url != "" {
		repository, err := OpenRepository(ctx, url)
		return repository, nil, err
	}
	discover := zeroconf.Discover
	if hasEncryptor {
		discover = zeroconf.DiscoverWritable
	}
	choice := discover()
	logChoice(contract.Logger(ctx), choice)
	if choice.ReadOnly {
		return readOnlyDirectory{filesystem.New(choice.StoreURL)}, []core.Option{core.WithoutKeyGeneration()}, nil
	}
	var implied []core.Option
	if choice.EncryptorURL != "" {
		encryptor, err := OpenEncryptor(ctx, choice.EncryptorURL)
		if err != nil {
			return nil, nil, err
		}
		implied = append(implied, core.WithEncryptor(encryptor))
	}
	repository, err := OpenRepository(ctx, choice.StoreURL)
	return repository, implied, err
}

func namesEncryptor(options []core.Option) bool {
	return slices.ContainsFunc(options, func(option core.Option) bool {
		_, carries := option.(interface{ Encryptor() core.XMLEncryptor })
		return carries
	})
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
