package main

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

// ringFlags say where a ring is and how it is kept. Every command on one ring
// takes them all, so that a script can keep them in one variable.
type ringFlags struct {
	store urlFlag
	encryptionFlags
	app          string
	earlierApps  []string
	suite        optional[*payload.Suite]
	lifetime     optional[time.Duration]
	timeout      optional[time.Duration]
	noGenerate   bool
	existingRing bool
}

// bind shows in the help only the flags that matter to the command.
func (f *ringFlags) bind(cmd *cobra.Command, shown ...string) {
	flags := cmd.Flags()
	f.store.bind(cmd, "store", "the key ring's directory or `URL` (default $"+storeVariable+", else where .NET would look)")
	flags.StringVar(&f.app, "app", "", "the application `NAME`, exactly as in SetApplicationName")
	flags.StringArrayVar(&f.earlierApps, "earlier-app", nil, "also accept this earlier application `NAME`; repeatable")
	f.bindEncryption(cmd)
	f.suite.bind(cmd, "suite", payload.ParseSuite, "the `SUITE` of a new key (default AES_256_CBC+HMACSHA256)")
	f.lifetime.bind(cmd, "lifetime", timetext.ParseDuration, "the `DURATION` for which a new key protects (default 90d)")
	flags.BoolVar(&f.noGenerate, "no-generate", false, "never make a key")
	flags.BoolVar(&f.existingRing, "existing-ring", false, "fail if the store holds no key")
	f.timeout.bind(cmd, "timeout", timetext.ParseDuration, timeoutHelp("10s"))

	for _, name := range []string{"app", "earlier-app", "encryptor", "decryptor", "allow-plaintext", "suite", "lifetime", "no-generate"} {
		flags.Lookup(name).Hidden = !slices.Contains(shown, name)
	}
	flags.Lookup("authenticated-keys").Hidden = !slices.Contains(shown, "decryptor")
	var suites []string
	for _, suite := range payload.Suites {
		suites = append(suites, suite.String())
	}
	completeWith(cmd, "suite", suites...)
}

func timeoutHelp(byDefault string) string {
	return "the longest `DURATION` of one call to a store or a vault (default " + byDefault + ")"
}

// A ring is a store with its options, not yet opened.
type ring struct {
	url     string // empty for the zero-configuration choice
	options []core.Option
}

// ring leaves out encryption at rest, which only some commands need.
func (a *app) ring(f *ringFlags) (ring, error) {
	place, err := a.locateRing(f)
	if err != nil {
		return ring{}, err
	}
	if place.automatic {
		place.url = "" // so that the root package sets up encryption at rest, and refuses writes where .NET does
	}
	r := ring{url: place.url}.with(core.WithLogger(a.console.Logger()),
		core.WithApplicationName(f.app), core.WithEarlierApplicationNames(f.earlierApps...))
	if f.suite.given {
		r = r.with(core.WithSuite(core.Suite(f.suite.value.String())))
	}
	if f.lifetime.given {
		r = r.with(core.WithKeyLifetime(f.lifetime.value))
	}
	if f.timeout.given {
		r = r.with(core.WithDriverTimeout(f.timeout.value))
	}
	if f.noGenerate {
		r = r.with(core.WithoutKeyGeneration())
	}
	if f.existingRing {
		r = r.with(core.WithExistingRing())
	}
	return r, nil
}

// ringWithSecrets is for commands that open or make keys.
func (a *app) ringWithSecrets(ctx context.Context, f *ringFlags) (ring, error) {
	r, err := a.ring(f)
	if err != nil {
		return ring{}, err
	}
	encryptor, decryptors, err := f.encryption(ctx)
	if err != nil {
		return ring{}, err
	}
	if encryptor != nil {
		r = r.with(core.WithEncryptor(encryptor))
	}
	if f.authenticatedKeys {
		r = r.with(core.WithAuthenticatedKeys())
	}
	if f.allowPlaintext {
		r = r.with(core.WithPlaintextKeys())
	}
	return r.with(core.WithDecryptors(decryptors...)), nil
}

func (r ring) with(options ...core.Option) ring {
	r.options = slices.Concat(r.options, options)
	return r
}

func (r ring) provider(ctx context.Context, options ...core.Option) (*core.Provider, error) {
	return dataprotection.Open(ctx, r.url, r.with(options...).options...)
}

func (r ring) keyManager(ctx context.Context) (*core.KeyManager, error) {
	return dataprotection.OpenKeyManager(ctx, r.url, r.options...)
}

func (a *app) readKeys(ctx context.Context, f *ringFlags) ([]core.Key, error) {
	r, err := a.ring(f)
	if err != nil {
		return nil, err
	}
	manager, err := r.keyManager(ctx)
	if err != nil {
		return nil, err
	}
	defer manager.Close()
	return manager.List(ctx)
}
