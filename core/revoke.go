package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// Revoke stops one key from protecting and unprotecting, for good. The reason
// is for people. Revoking a key again writes nothing, and an id that is not in
// the ring is a [*KeyNotFoundError]. If the ring is damaged, such an id may be in
// the part that cannot be read, so it is revoked and a warning is logged.
func (m *KeyManager) Revoke(ctx context.Context, id KeyID, reason string) error {
	ring, err := m.readToRevoke(ctx, reason)
	if err != nil {
		return err
	}
	revocation := keyxml.Revocation{ID: guid.GUID(id)}
	switch {
	case slices.ContainsFunc(ring.Keys, func(key *keyring.Key) bool { return key.ID == revocation.ID }):
	case ring.unread != nil:
		m.store.logger.Warn("dataprotection: revoking a key that is not in the readable part of the ring; check its id",
			"store", m.store.name, "key", id, "error", ring.unread)
	case !ring.holds(revocation):
		return &KeyNotFoundError{ID: id, Store: m.store.name, Keys: len(ring.Keys), LastRefresh: m.config.now()}
	}
	return m.revoke(ctx, ring, reason, revocation)
}

// RevokeAll revokes every key in the ring, as after a leak. It stores a
// revocation of all keys created before now, and one by id for each key whose
// creation date escapes that. Keys that are made afterwards are good.
//
// If part of the ring cannot be read, it stores what it can and still returns an
// error, since a key in that part may escape. It is safe to call again.
func (m *KeyManager) RevokeAll(ctx context.Context, reason string) error {
	ring, err := m.readToRevoke(ctx, reason)
	if err != nil {
		return err
	}
	now := m.config.now()
	revocations := []keyxml.Revocation{{All: true, Before: now}}
	for _, key := range ring.Keys {
		// A date with no offset is later on a host further west.
		vague := key.Created.After(now.Add(-2*day)) &&
			slices.ContainsFunc(ring.Entries, func(e keyring.Entry) bool { return e.LocalTime && e.Key == key.Key })
		if vague || !key.Created.Before(now) {
			revocations = append(revocations, keyxml.Revocation{ID: key.ID})
		}
	}
	if err = m.revoke(ctx, ring, reason, revocations...); err == nil && ring.unread != nil {
		return fmt.Errorf("the keys that could be read are revoked, but others may not be; mend the ring and revoke all again: %w", ring.unread)
	}
	return err
}

// RevokeAllBefore revokes every key that was created strictly before date. A
// date in the future is refused with [ErrFutureRevocation].
func (m *KeyManager) RevokeAllBefore(ctx context.Context, date time.Time, reason string) error {
	if ticks.Truncate(date).After(m.config.now()) {
		return fmt.Errorf("%w: it would revoke the keys that are made until %s", ErrFutureRevocation, ticks.Format(date))
	}
	return m.DangerousRevokeAllBefore(ctx, date, reason)
}

// DangerousRevokeAllBefore is like [KeyManager.RevokeAllBefore], and accepts a
// date in the future. Until five minutes before it this library protects
// nothing, and .NET protects under keys that it refuses after its next restart.
func (m *KeyManager) DangerousRevokeAllBefore(ctx context.Context, date time.Time, reason string) error {
	if date.IsZero() || !ticks.InRange(date) {
		return errDateRange
	}
	ring, err := m.readToRevoke(ctx, reason)
	if err != nil {
		return err
	}
	return m.revoke(ctx, ring, reason, keyxml.Revocation{All: true, Before: ticks.Truncate(date)})
}

// A partialRing is as much of a ring as could be read.
type partialRing struct {
	*keyring.Ring
	unread error // why the rest could not
}

func (r partialRing) holds(revocation keyxml.Revocation) bool {
	return slices.ContainsFunc(r.Entries, func(e keyring.Entry) bool { return e.Revocation != nil && *e.Revocation == revocation })
}

// readToRevoke makes do with part of a ring, since damage elsewhere must not hold
// up a revocation. It adds the keys that the store has lost, and the provider
// still accepts.
func (m *KeyManager) readToRevoke(ctx context.Context, reason string) (ring partialRing, err error) {
	if m.config.unprotectOnly {
		return ring, ErrUnprotectOnly
	}
	if _, err := m.marshal(keyxml.Revocation{}, reason); err != nil {
		return ring, err
	}
	if ring.Ring, ring.unread = m.read(ctx); !errors.Is(ring.unread, ErrDamaged) && len(ring.Entries) == 0 {
		err = ring.unread
	}
	if m.provider != nil {
		stored := map[guid.GUID]bool{}
		for _, key := range ring.Keys {
			stored[key.ID] = true
		}
		for _, key := range m.provider.state.load().All {
			if !stored[key.ID] {
				ring.Keys = append(ring.Keys, key)
			}
		}
	}
	return ring, err
}

// revoke stores those of the revocations that are not stored yet.
func (m *KeyManager) revoke(ctx context.Context, ring partialRing, reason string, revocations ...keyxml.Revocation) error {
	if revocations[0].All && len(ring.Keys) == 0 { // a mistyped store looks the same
		m.store.logger.Warn("dataprotection: revoking all keys in a store that holds none", "store", m.store.name)
	}
	for _, revocation := range revocations {
		if !ring.holds(revocation) {
			element, err := m.marshal(revocation, reason)
			if err == nil {
				err = m.store.append(ctx, element)
			}
			if err != nil {
				return err
			}
			m.store.logger.Info("dataprotection: stored a revocation", "store", m.store.name, "element", element.FriendlyName())
		}
		// Without waiting for a read, which might fail.
		m.tellProvider(func(f *facts) { f.Revoke(revocation) })
	}
	m.awaitProvider(ctx)
	return nil
}

func (m *KeyManager) marshal(revocation keyxml.Revocation, reason string) (*keyxml.Element, error) {
	element, err := keyxml.Parse(revocation.Marshal(m.config.now(), reason))
	if err != nil {
		return nil, fmt.Errorf("%w: the revocation cannot be stored with this reason: %w", ErrMisconfigured, err)
	}
	return element, nil
}
