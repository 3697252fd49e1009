package core

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// An Option configures a [Provider] or a [KeyManager]. Where two set the same
// thing, the later wins. A key manager ignores those that do not concern it.
type Option interface{ apply(*config) }

type optionFunc func(*config)

func (f optionFunc) apply(c *config) { f(c) }

// WithApplicationName keeps payloads apart from those of other applications on
// the same ring. It is .NET's SetApplicationName, and must match it exactly.
// By default there is none.
func WithApplicationName(name string) Option {
	return optionFunc(func(c *config) { c.applicationName = name })
}

// WithEarlierApplicationNames also accepts payloads made under these names,
// and reports them in [PayloadInfo] as due to be protected again. An empty
// name stands for none. Each name adds to the cost of refusing a forgery.
func WithEarlierApplicationNames(names ...string) Option {
	names = slices.Clone(names)
	return optionFunc(func(c *config) { c.earlierNames = append(c.earlierNames, names...) })
}

// WithSuite sets the algorithms of new keys. Stored keys keep their own.
func WithSuite(suite Suite) Option {
	return optionFunc(func(c *config) { c.suiteName = suite })
}

// WithKeyLifetime sets how long new keys protect: 90 days by default, and
// never under 7.
func WithKeyLifetime(lifetime time.Duration) Option {
	return optionFunc(func(c *config) { c.lifetime = lifetime })
}

// WithEncryptor encrypts new keys at rest. If the encryptor is an
// [XMLDecryptor] too, it is used as one. A key is stored only after it has
// been decrypted again, so one of the decryptors must open its output.
func WithEncryptor(encryptor XMLEncryptor) Option { return &encryptorOption{encryptor} }

type encryptorOption struct{ encryptor XMLEncryptor }

func (o *encryptorOption) apply(c *config) {
	c.encryptor, c.nilDriver = o.encryptor, c.nilDriver || o.encryptor == nil
	if decryptor, ok := o.encryptor.(XMLDecryptor); ok {
		c.decryptors = append(c.decryptors, decryptor)
	}
}

// Encryptor lets the package dataprotection choose a default store as .NET does.
func (o *encryptorOption) Encryptor() XMLEncryptor { return o.encryptor }

// Format keeps the encryptor's fields out of formatted output.
func (o *encryptorOption) Format(out fmt.State, verb rune) {
	redact.Format(out, verb, "core.WithEncryptor")
}

// WithDecryptors adds ways to open keys that are encrypted at rest.
func WithDecryptors(decryptors ...XMLDecryptor) Option {
	decryptors = slices.Clone(decryptors)
	return optionFunc(func(c *config) {
		for _, decryptor := range decryptors {
			c.nilDriver = c.nilDriver || decryptor == nil
			c.decryptors = append(c.decryptors, decryptor)
		}
	})
}

// WithPlaintextKeys says that storing keys unencrypted is meant. Without it,
// doing so logs a warning, and is refused if the newest key is encrypted.
func WithPlaintextKeys() Option {
	return optionFunc(func(c *config) { c.plaintextKeys = true })
}

// WithKeyEscrow adds a sink that receives each new key.
func WithKeyEscrow(sink KeyEscrowSink) Option {
	return optionFunc(func(c *config) {
		c.nilDriver = c.nilDriver || sink == nil
		c.escrow = append(c.escrow, sink)
	})
}

// WithoutKeyGeneration leaves the making of keys to others: the provider never
// writes of its own accord. With no default key it protects with the best
// unrevoked one, even if expired, and Open fails if there is none.
func WithoutKeyGeneration() Option {
	return optionFunc(func(c *config) { c.noGeneration = true })
}

// WithUnprotectOnly makes a provider that never protects and never writes. It
// opens even an empty or wholly revoked ring.
func WithUnprotectOnly() Option {
	return optionFunc(func(c *config) { c.unprotectOnly, c.noGeneration = true, true })
}

// WithExistingRing makes a store with no key an error, [ErrEmptyRing], rather
// than the start of a new ring. It catches a mistyped path or a lost volume.
func WithExistingRing() Option {
	return optionFunc(func(c *config) { c.existingRing = true })
}

// WithRestoreLostElements writes back the keys and revocations that vanish
// from the store while the provider runs. It is off by default, because the
// wipe may have been meant.
func WithRestoreLostElements() Option {
	return optionFunc(func(c *config) { c.restoreLost = true })
}

// WithRefreshInterval sets the longest time between two reads of the store,
// which is how long a revocation takes to apply. The default is one minute, or
// what a [LimitedRepository] asks for, and the limit 24 hours. Each wait is up
// to a tenth shorter, at random.
func WithRefreshInterval(interval time.Duration) Option {
	return optionFunc(func(c *config) { c.refreshInterval = &interval })
}

// WithDriverTimeout bounds each call to the store, an encryptor, a decryptor
// or an escrow sink. The default is 10 seconds.
func WithDriverTimeout(timeout time.Duration) Option {
	return optionFunc(func(c *config) { c.driverTimeout = timeout })
}

// WithClock replaces time.Now for the dates of keys and payloads. The function
// is called from several goroutines. A call that finds the clock has jumped
// has the store read first, as after a pause, and a driver's failure does not count
// if the clock gained over two seconds during it. Time-outs and retries stay on the
// real clock.
func WithClock(now func() time.Time) Option {
	return optionFunc(func(c *config) { c.clock = now })
}

// WithCloser has something closed, such as the repository, when the provider
// or key manager is closed or fails to open.
func WithCloser(closer io.Closer) Option {
	return optionFunc(func(c *config) {
		if closer != nil {
			c.closers = append(c.closers, closer)
		}
	})
}

// WithLogger replaces slog.Default. New keys and revocations are logged at
// Info, risks at Warn, and alarms at Error. A provider logs from a goroutine
// of its own, so the handler may block, or use the provider.
func WithLogger(logger *slog.Logger) Option { return loggerOption{logger} }

type loggerOption struct{ logger *slog.Logger }

func (o loggerOption) apply(c *config) { c.logger = o.logger }

// Logger lets the package dataprotection log before there is a provider.
func (o loggerOption) Logger() *slog.Logger { return o.logger }
