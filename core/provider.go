package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/host/logqueue"
)

// A Provider holds a key ring, keeps it fresh and rolls its keys, until it is
// closed. It is safe for concurrent use.
type Provider struct {
	config  *config
	state   *state
	keys    keyChooser
	alarms  *alarms
	manager *KeyManager
	logs    *logqueue.Queue
	close   func() error
}

// Open loads the ring and stores a key if one is due. It retries an
// unavailable store or vault for a few seconds, and then fails. The context
// bounds only Open; [Provider.Close] ends the background work.
//
// Open succeeds, with an alarm in [Provider.Status], on a ring that can only
// unprotect because its default key is of an unknown type, has no decryptor
// here, or falls under a revocation dated in the future.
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
	if err := firstLoad(ctx, &p.keys); err != nil {
		// A client may take long to close, and the caller has a deadline.
		closed := make(chan struct{})
		go func() { _ = p.Close(); close(closed) }()
		select {
		case <-closed:
		case <-ctx.Done():
		}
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

	alarms := &alarms{storeName: d.store.name, unprotectOnly: c.unprotectOnly, logger: logger}
	opener := &opener{
		ctx: ctx, tasks: tasks, decryptors: d.mint.decryptors, logger: logger,
		turns: make(chan struct{}, concurrentUnwraps), working: map[*keyxml.Key]chan struct{}{},
	}
	state := newState(c, newPace(c, Limits(d.store.Limits)), func(s *snapshot) { opener.follow(s); alarms.follow(s) })
	opener.state = state
	roller := &roller{
		state: state, requests: newRequests(), nudges: make(chan struct{}, 1),
		writer: &writer{store: d.store, mint: d.mint, state: state, inDoubt: map[guid.GUID]bool{}},
	}
	reader := &reader{store: d.store, state: state, requests: newRequests(), afterRead: func() { signal(roller.nudges) }}

	p = &Provider{config: c, state: state, keys: keyChooser{reader, &lookups{reader: reader}, opener, roller}, alarms: alarms, logs: logs}
	// On budgets of its own, so that its calls can never use up the reader's.
	p.manager = &KeyManager{config: c, drivers: newDrivers(repository, c, c.logger), provider: p}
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
		state.reselect()
		tasks.Go(func() { reader.run(ctx) })
		tasks.Go(func() {
			roller.run(ctx, func(ctx context.Context) { _, _ = reader.await(ctx, reader.requests.next(), 0) })
		})
	}
}

// Refresh reads the store now, and stores a key if one is due. A provider does
// this by itself, so Refresh is for tests and for applying a change early. It
// returns the alarm that [Provider.Status] would then show.
func (p *Provider) Refresh(ctx context.Context) error {
	defer p.logs.Flush(ctx)
	s, err := p.keys.readAndRoll(ctx, p.keys.reader.requests.next(), func(*snapshot) bool { return false })
	if err != nil {
		return err
	}
	if s.preferred != nil {
		if err := p.keys.opener.await(ctx, s.preferred); ctx.Err() != nil || errors.Is(err, ErrClosed) {
			return adviseOnDefaultKey(err)
		}
	}
	warmUp(ctx, p.state)
	return p.alarms.of(p.state.reselect())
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
func (p *Provider) String() string { return "provider on " + p.alarms.storeName }

// GoString is like String, for the %#v verb.
func (p *Provider) GoString() string { return p.String() }

// Format is like String, for every verb.
func (p *Provider) Format(out fmt.State, verb rune) { formatAs(out, verb, p.String()) }
