package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A mint makes new keys, and gets them ready to be stored. It is immutable.
type mint struct {
	config     *config
	encryptor  keyxml.Encryptor // nil if there is none
	decryptors keyxml.Decryptors
	escrows    []*drivercall.Budget // one for each sink
	logger     *slog.Logger
	storeName  string
}

func newMint(c *config, limits *drivercall.Limits, storeName string) *mint {
	m := &mint{config: c, decryptors: limits.Decryptors(c.decryptors), logger: limits.Logger, storeName: storeName}
	if c.encryptor != nil {
		m.encryptor = limits.Encryptor(c.encryptor)
	}
	for range c.escrow {
		m.escrows = append(m.escrows, limits.NewBudget())
	}
	return m
}

// A draft is a new key on its way to the store. It keeps each step that has
// worked, so that a retry repeats none.
type draft struct {
	plain     *keyxml.Element
	material  *payload.Key
	escrowed  int             // by so many of the sinks
	encrypted *keyxml.Element // and perhaps not yet decrypted again
	ready     *keyxml.Element // what is stored
}

func toElement(e *keyxml.Element) Element { return Element{e.FriendlyName(), slices.Clone(e.XML)} }

// creationDate refuses a key that would be born revoked, or would quietly end
// encryption at rest. A revocation from a clock that is a little fast only
// moves the date.
func (m *mint) creationDate(keys keyring.Keys, revokedBefore, now time.Time) (time.Time, error) {
	if err := cmp.Or(m.config.checkEncryptor(), futureRevocationError(revokedBefore, now)); err != nil {
		return time.Time{}, err
	}
	if newest := keys.Newest(); m.encryptor == nil && !m.config.plaintextKeys && newest != nil && newest.IsEncrypted() {
		return time.Time{}, fmt.Errorf("%w, because the newest one, %s, is encrypted with %s; give an encryptor, or allow plaintext keys",
			ErrPlaintextKey, newest.ID, newest.AtRest())
	}
	if revokedBefore.After(now) {
		return revokedBefore, nil
	}
	return now, nil
}

func futureRevocationError(revokedBefore, now time.Time) error {
	if !revokedBefore.After(now.Add(keyring.ClockSkew)) {
		return nil
	}
	return fmt.Errorf("%w: any key made before %s is revoked", ErrFutureRevocation, ticks.Format(revokedBefore))
}

// draft calls no driver.
func (m *mint) draft(created, activation, expiration time.Time) (*draft, error) {
	plain, err := parseOwnKey(keyxml.NewKey(guid.New(), m.config.suite, created, activation, expiration))
	if err != nil {
		return nil, err
	}
	material, err := plain.Key.Open(context.Background(), nil)
	return &draft{plain: plain, material: material}, err
}

// prepare takes the steps that are left, until the draft is ready.
func (m *mint) prepare(ctx context.Context, d *draft) error {
	for ; d.escrowed < len(m.escrows); d.escrowed++ {
		sink, key := m.config.escrow[d.escrowed], d.plain
		err := drivercall.Run(ctx, m.escrows[d.escrowed], func(ctx context.Context) error {
			return sink.Escrow(ctx, KeyID(key.Key.ID), toElement(key))
		})
		if err != nil {
			return fmt.Errorf("cannot escrow a new key: %w", drivercall.Blame(drivercall.Name(sink), err))
		}
	}
	if m.encryptor == nil {
		d.ready = d.plain
	} else if err := drivercall.Recovered(func() error { return m.encrypt(ctx, d) }); err != nil {
		return fmt.Errorf("cannot encrypt a new key at rest: %w", err)
	}
	return nil
}

// encrypt also decrypts. A vault that wraps but will not unwrap would
// otherwise leave a default key that nobody can open.
func (m *mint) encrypt(ctx context.Context, d *draft) error {
	if d.encrypted == nil {
		xml, err := keyxml.Conceal(ctx, d.plain.Root(), m.encryptor)
		if err != nil {
			return err
		}
		if d.encrypted, err = parseOwnKey(xml); err != nil {
			return err
		}
	}
	again, err := d.encrypted.Key.Open(ctx, m.decryptors)
	switch {
	case err != nil:
		err = fmt.Errorf("it cannot be decrypted again: %w", err)
	case !again.Equal(d.material):
		err = errors.New("it decrypts to something else")
	default:
		d.ready = d.encrypted
	}
	if err != nil && !IsOutage(err) {
		d.encrypted = nil
	}
	return err
}

func parseOwnKey(xml []byte) (*keyxml.Element, error) {
	element, err := keyxml.Parse(xml)
	if err == nil {
		err = element.Skipped
	}
	if err != nil {
		return nil, fmt.Errorf("the new key could not be read back: %w", err)
	}
	return element, nil
}

func (m *mint) logStored(d *draft) {
	key := d.ready.Key
	m.logger.Info("dataprotection: stored a new key",
		"store", m.storeName, "key", KeyID(key.ID), "activation", key.Activation, "expiration", key.Expiration)
	if m.encryptor == nil && !m.config.plaintextKeys {
		m.logger.Warn("dataprotection: the new key is not encrypted at rest, so whoever can read the store can forge payloads",
			"store", m.storeName, "key", KeyID(key.ID))
	}
}
