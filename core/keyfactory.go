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

// A keyFactory makes new keys, and gets them ready to be stored. It is immutable.
type keyFactory struct {
	config     *config
	encryptor  keyxml.Encryptor // nil if there is none
	decryptors keyxml.Decryptors
	escrows    []*drivercall.Budget // one for each sink
	logger     *slog.Logger
	storeName  string
}

func newKeyFactory(c *config, limits *drivercall.Limits, storeName string) *keyFactory {
	f := &keyFactory{config: c, decryptors: limits.Decryptors(c.decryptors), logger: limits.Logger, storeName: storeName}
	if c.encryptor != nil {
		f.encryptor = limits.Encryptor(c.encryptor)
	}
	for range c.escrow {
		f.escrows = append(f.escrows, limits.NewBudget())
	}
	return f
}

// A pendingKey is a new key on its way to the store. It keeps each step that has
// worked, so that a retry repeats none.
type pendingKey struct {
	plain     *keyxml.Element
	material  *payload.Key
	escrowed  int             // by so many of the sinks
	encrypted *keyxml.Element // and perhaps not yet decrypted again
	ready     *keyxml.Element // what is stored
	spent     bool            // it may have been stored with no condition, so it is never sent again
}

func toElement(e *keyxml.Element) Element { return Element{e.FriendlyName(), slices.Clone(e.XML)} }

// creationDate refuses a key that would be born revoked, or would quietly end
// encryption at rest. A revocation from a clock that is a little fast only
// moves the date.
func (f *keyFactory) creationDate(keys keyring.Keys, revokedBefore, now time.Time) (time.Time, error) {
	if err := cmp.Or(f.config.checkEncryptor(), futureRevocationError(revokedBefore, now)); err != nil {
		return time.Time{}, err
	}
	if newest := keys.Newest(); f.encryptor == nil && !f.config.plaintextKeys && newest != nil && newest.IsEncrypted() {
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

// newKey calls no driver.
func (f *keyFactory) newKey(created, activation, expiration time.Time) (*pendingKey, error) {
	plain, err := parseOwnKey(keyxml.NewKey(guid.New(), f.config.suite, created, activation, expiration))
	if err != nil {
		return nil, err
	}
	material, err := plain.Key.Open(context.Background(), nil)
	return &pendingKey{plain: plain, material: material}, err
}

// prepare takes the steps that are left, until the key is ready.
func (f *keyFactory) prepare(ctx context.Context, pending *pendingKey) error {
	for ; pending.escrowed < len(f.escrows); pending.escrowed++ {
		sink, key := f.config.escrow[pending.escrowed], pending.plain
		err := drivercall.Run(ctx, f.escrows[pending.escrowed], func(ctx context.Context) error {
			return sink.Escrow(ctx, KeyID(key.Key.ID), toElement(key))
		})
		if err != nil {
			return fmt.Errorf("cannot escrow a new key: %w", drivercall.Blame(drivercall.Name(sink), err))
		}
	}
	if f.encryptor == nil {
		pending.ready = pending.plain
	} else if err := drivercall.Recovered(func() error { return f.encrypt(ctx, pending) }); err != nil {
		return fmt.Errorf("cannot encrypt a new key at rest: %w", err)
	}
	return nil
}

// encrypt also decrypts. A vault that wraps but will not unwrap would
// otherwise leave a default key that nobody can open.
func (f *keyFactory) encrypt(ctx context.Context, pending *pendingKey) error {
	if pending.encrypted == nil {
		xml, err := keyxml.Conceal(ctx, pending.plain.Root(), f.encryptor)
		if err != nil {
			return err
		}
		if pending.encrypted, err = parseOwnKey(xml); err != nil {
			return err
		}
	}
	again, err := pending.encrypted.Key.Open(ctx, f.decryptors)
	switch {
	case err != nil:
		err = fmt.Errorf("it cannot be decrypted again: %w", err)
	case !again.Equal(pending.material):
		err = errors.New("it decrypts to something else")
	default:
		pending.ready = pending.encrypted
	}
	if err != nil && !isUnanswered(err) {
		pending.encrypted = nil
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

func (f *keyFactory) logStored(pending *pendingKey) {
	key := pending.ready.Key
	f.logger.Info("dataprotection: stored a new key",
		"store", f.storeName, "key", KeyID(key.ID), "activation", key.Activation, "expiration", key.Expiration)
	if f.encryptor == nil && !f.config.plaintextKeys {
		f.logger.Warn("dataprotection: the new key is not encrypted at rest, so whoever can read the store can forge payloads",
			"store", f.storeName, "key", KeyID(key.ID))
	}
}
