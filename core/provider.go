package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/logqueue"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Provider holds a key ring, keeps it fresh and rolls its keys, until it is
// closed. It is safe for concurrent use.
type Provider struct {
	keyChooser // and through it, the parts
	config     *config
	alarms     *alarms
	manager    *KeyManager
	logs       *logqueue.Queue
	close      func() error
}

// Open loads the ring and stores a key if one is due. It retries an
// unavailable store or vault for a few seconds, and then fails. The context
// bounds only Open; [Provider.Close] ends the background work.
//
// Open succeeds, with an alarm in [Provider.Status], on a ring that can only
// unprotect because its default key is of an unknown type, has no decryptor
// here, is in a vault whose TLS certificate is not trusted, or falls under a
// revocation dated in the future.
func Open(ctx context.Context, repository XMLRepository, options ...Option) (*Provider, error) {
	c, err := newConfig(repository, options)
	if err != nil {
		return nil, err
	}
	if err := c.checkEncryptor(); err != nil && !c.noGeneration {
		return nil, errors.Join(err, c.close())
	}
	p, run := assemble(repository, c)
	defer p.logs.Flush(ctx)
	if err := p.firstLoad(ctx); err != nil {
		// A client may take long to close, and the caller has a deadline.
		closed := make(chan struct{})
		go func() { _ = p.Close(); close(closed) }()
		_ = wait.For(ctx, closed, 0)
		return nil, err
	}
	run()
	return p, nil
}

// assemble wires the parts together. run starts the reader and the roller.
func assemble(repository XMLRepository, c *config) (p *Provider, run func()) {
	ctx, cancel := context.WithCancel(context.Background())
	tasks, logs := &sync.WaitGroup{}, &logqueue.Queue{}
	logger := logs.Logger(c.logger)
	d := newDrivers(repository, c, logger)
	t := newTimings(c, d.store.Limits.MinRefreshInterval)
	state, reads, readEnded := newState(c, t.interval), &requests{wake: wait.NewBell()}, wait.NewBell()

	reader := &reader{
		timings: t, clock: c.clock, store: d.store, state: state,
		reads: reads, limit: newReadLimit(t, reads), readEnded: readEnded, retries: retries{timings: t},
	}
	opener := &opener{
		timings: t, ctx: ctx, tasks: tasks, clock: c.clock, state: state,
		decryptors: d.factory.decryptors, logger: logger, turns: make(chan struct{}, concurrentUnwraps),
	}
	roller := &roller{
		config: c, state: state, store: d.store, opener: opener, read: reader.read,
		turns: &requests{wake: wait.NewBell()}, readEnded: readEnded, retries: retries{timings: t},
		writer: &writer{config: c, store: d.store, factory: d.factory, state: state, unsettled: map[*keyxml.Element]sentWrite{}},
	}
	alarms := &alarms{storeName: d.store.name, unprotectOnly: c.unprotectOnly, logger: logger}
	state.published = func(s *snapshot, now clock.Moment) { opener.follow(s); alarms.follow(s, now) }

	p = &Provider{keyChooser: keyChooser{state, d.store, reader, opener, roller, c.unprotectOnly}, config: c, alarms: alarms, logs: logs}
	// On budgets of its own, so that its calls can never use up the reader's.
	p.manager = &KeyManager{config: c, drivers: newDrivers(repository, c, c.logger), provider: p, close: func() error { return nil }}
	p.close = sync.OnceValue(func() error {
		state.close()
		cancel()
		tasks.Wait()
		err := c.close()
		d.limits.Drain()
		p.manager.limits.Drain()
		logs.Flush(context.Background())
		return err
	})
	return p, func() {
		alarms.on.Store(true)
		state.publish()
		roller.read = func(ctx context.Context) error {
			_, err := reader.fetch(ctx, reason{})
			return err
		}
		tasks.Go(func() { reader.run(ctx) })
		tasks.Go(func() { roller.run(ctx) })
	}
}

// Refresh reads the store now, and stores a key if one is due. A provider does
// this by itself, so Refresh is for tests and for applying a change early. It
// returns the alarm that [Provider.Status] would then show.
//
// On a store with no conditional append, Refresh also takes a write that failed,
// and is still absent, to be lost, where the provider would wait for it to land.
func (p *Provider) Refresh(ctx context.Context) error {
	p.roller.refreshed.Store(true)
	return p.refresh(ctx)
}

func (p *Provider) refresh(ctx context.Context) error {
	defer p.logs.Flush(ctx)
	reading, cancel := context.WithTimeout(ctx, p.reader.longestWait())
	defer cancel()
	s, err := p.reader.fetch(reading, reason{})
	if err == nil {
		s, err = p.awaitTurn(ctx, 0, func(*snapshot) bool { return false })
	}
	if err != nil {
		return err
	}
	if s.preferred != nil {
		if err := p.opener.await(ctx, s.preferred); ctx.Err() != nil || errors.Is(err, ErrClosed) {
			return adviseOnDefaultKey(err)
		}
	}
	p.warmUp(ctx)
	return p.alarms.of(p.state.publish(), p.config.clock.Now())
}

// ApplicationName returns what [WithApplicationName] set.
func (p *Provider) ApplicationName() string { return p.config.applicationName }

// Logger returns what [WithLogger] set, or the default logger.
func (p *Provider) Logger() *slog.Logger { return p.config.logger }

// KeyManager returns a key manager whose changes this provider sees at once.
func (p *Provider) KeyManager() *KeyManager { return p.manager }

// Close ends the background work and waits for it. After that the provider's
// protectors fail with [ErrClosed], since they would miss revocations.
func (p *Provider) Close() error { return p.close() }

// String names the store, so that printing a provider shows nothing of its keys.
func (p *Provider) String() string { return "provider on " + p.store.name }

// GoString is like String, for the %#v verb.
func (p *Provider) GoString() string { return p.String() }

// Format is like String, for every verb.
func (p *Provider) Format(out fmt.State, verb rune) { redact.Format(out, verb, p.String()) }
