package core

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A KeyManager lists, creates and revokes keys. It cannot delete one. Each
// call reads the store afresh, and writes only the element asked for. It is
// safe for concurrent use.
type KeyManager struct {
	drivers
	config   *config
	provider *Provider // nil for a manager that stands alone
	close    func() error
}

// NewKeyManager returns a key manager with no provider. It does no I/O. For
// changes that a running provider should see at once, use
// [Provider.KeyManager].
func NewKeyManager(repository XMLRepository, options ...Option) (*KeyManager, error) {
	c, err := newConfig(repository, options)
	if err != nil {
		return nil, err
	}
	m := &KeyManager{drivers: newDrivers(repository, c, c.logger), config: c}
	m.close = sync.OnceValue(func() error {
		defer m.limits.Drain()
		return c.close()
	})
	return m, nil
}

// Close closes what [WithCloser] gave to [NewKeyManager]. It does nothing for
// the key manager of a provider.
func (m *KeyManager) Close() error { return m.close() }

// List returns every key, in order of activation. It needs no decryptor.
func (m *KeyManager) List(ctx context.Context) ([]Key, error) {
	ring, err := m.read(ctx)
	if err != nil {
		return nil, err
	}
	for _, notice := range ring.Notices {
		m.store.logNotice(notice)
	}
	now := m.config.now()
	current := ring.Keys.Default(now)
	keys := make([]Key, 0, len(ring.Keys))
	for _, key := range slices.Backward(ring.Keys) {
		keys = append(keys, describeKey(key, key == current, now))
	}
	return keys, nil
}

// A KeySpec describes a key to create. The zero value asks for the defaults.
type KeySpec struct {
	// Activation is 2 days from now if zero, so that every instance has the
	// key before any uses it.
	Activation time.Time
	// Expiration is the key lifetime from now if zero.
	Expiration time.Time
}

// Create stores a new key.
func (m *KeyManager) Create(ctx context.Context, spec KeySpec) (Key, error) {
	if m.config.unprotectOnly {
		return Key{}, ErrUnprotectOnly
	}
	ring, err := m.read(ctx)
	if err != nil {
		return Key{}, err
	}
	now := m.config.now()
	activation, expiration, err := spec.dates(now, m.config.lifetime)
	if err != nil {
		return Key{}, err
	}
	created, err := m.factory.creationDate(ring.Keys, ring.Revocations.Before, now)
	if err != nil {
		return Key{}, err
	}
	pending, err := m.factory.newKey(created, activation, expiration)
	if err == nil {
		err = m.factory.prepare(ctx, pending)
	}
	if err != nil {
		return Key{}, err
	}
	key := pending.ready.Key
	m.tellProvider(func(f *facts) { f.Expect(key, pending.material) })
	if err := m.store.append(ctx, pending.ready); err != nil {
		return Key{}, err
	}
	m.factory.logStored(pending)
	m.awaitProvider(ctx)
	return describeKey(&keyring.Key{Key: key}, ring.Keys.WouldBeDefault(key, now), now), nil
}

func (s KeySpec) dates(now time.Time, lifetime time.Duration) (activation, expiration time.Time, err error) {
	activation = cmp.Or(ticks.Truncate(s.Activation), now.Add(keyring.Propagation))
	expiration = cmp.Or(ticks.Truncate(s.Expiration), ticks.Truncate(now.Add(lifetime)))
	switch {
	case !ticks.InRange(activation) || !ticks.InRange(expiration):
		err = errDateRange
	case !expiration.After(activation):
		err = fmt.Errorf("%w: the key would expire at %s, which is not after its activation at %s",
			ErrMisconfigured, ticks.Format(expiration), ticks.Format(activation))
	}
	return activation, expiration, err
}

var errDateRange = fmt.Errorf("%w: a date is outside the years 1 to 9999", ErrMisconfigured)

func (m *KeyManager) read(ctx context.Context) (*keyring.Ring, error) {
	if m.provider != nil && m.provider.state.load().closed {
		return &keyring.Ring{}, ErrClosed
	}
	seen, err := m.store.read(ctx, nil)
	if err == nil && m.config.existingRing && len(seen.Keys) == 0 {
		err = m.store.emptyRingError()
	}
	return seen.Ring, err
}

func (m *KeyManager) tellProvider(change func(*facts)) {
	if m.provider != nil {
		m.provider.state.update(change)
	}
}

// awaitProvider follows a change that is already stored, so its failure is only an alarm.
func (m *KeyManager) awaitProvider(ctx context.Context) {
	if m.provider != nil {
		_ = m.provider.refresh(ctx)
	}
}
