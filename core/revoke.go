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
	return m.revoke(ctx, reason, func(known keyring.Keys, _ []keyring.Entry, readErr error) ([]keyxml.Revocation, error) {
		revocation := []keyxml.Revocation{{ID: guid.GUID(id)}}
		switch {
		case slices.ContainsFunc(known, func(key *keyring.Key) bool { return KeyID(key.ID) == id }):
		case readErr == nil:
			return revocation, &KeyNotFoundError{ID: id, Store: m.store.name, Keys: len(known), LastRefresh: m.config.now()}
		default:
			m.store.logger.Warn("dataprotection: revoking a key that is not in the readable part of the ring; check its id",
				"store", m.store.name, "key", id, "error", readErr)
		}
		return revocation, nil
	})
}

// RevokeAll revokes every key in the ring, as after a leak. It stores a
// revocation of all keys created before now, and one by id for each key whose
// creation date escapes that. Keys that are made afterwards are good.
//
// If part of the ring cannot be read, it stores what it can and still returns an
// error, since a key in that part may escape. It is safe to call again.
func (m *KeyManager) RevokeAll(ctx context.Context, reason string) error {
	var unread error
	err := m.revoke(ctx, reason, func(known keyring.Keys, entries []keyring.Entry, readErr error) ([]keyxml.Revocation, error) {
		now := m.config.now()
		revocations := m.allBefore(now, known)
		for _, key := range known {
			// A date with no offset is later on a host further west.
			vague := key.Created.After(now.Add(-2*day)) &&
				slices.ContainsFunc(entries, func(e keyring.Entry) bool { return e.LocalTime && e.Key == key.Key })
			if vague || !key.Created.Before(now) {
				revocations = append(revocations, keyxml.Revocation{ID: key.ID})
			}
		}
		unread = readErr
		return revocations, nil
	})
	if err == nil && unread != nil {
		return fmt.Errorf("the keys that could be read are revoked, but others may not be; mend the ring and revoke all again: %w", unread)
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
	return m.revoke(ctx, reason, func(known keyring.Keys, _ []keyring.Entry, _ error) ([]keyxml.Revocation, error) {
		return m.allBefore(ticks.Truncate(date), known), nil
	})
}

func (m *KeyManager) allBefore(date time.Time, known keyring.Keys) []keyxml.Revocation {
	if len(known) == 0 { // a mistyped store looks the same
		m.store.logger.Warn("dataprotection: revoking all keys in a store that holds none", "store", m.store.name)
	}
	return []keyxml.Revocation{{All: true, Before: date}}
}

type revocationPlan func(known keyring.Keys, entries []keyring.Entry, readErr error) ([]keyxml.Revocation, error)

// revoke stores those of the planned revocations that are not stored yet. The
// plan's error counts only if there are any.
func (m *KeyManager) revoke(ctx context.Context, reason string, plan revocationPlan) error {
	if m.config.unprotectOnly {
		return ErrUnprotectOnly
	}
	if _, err := m.marshal(keyxml.Revocation{}, reason); err != nil {
		return err
	}
	// Damage elsewhere in the ring must not hold up a revocation.
	ring, err := m.read(ctx)
	if err != nil && !errors.Is(err, ErrDamaged) && len(ring.Entries) == 0 {
		return err
	}
	revocations, objection := plan(m.withRemembered(ring.Keys), ring.Entries, err)

	for _, revocation := range revocations {
		if !slices.ContainsFunc(ring.Entries, func(e keyring.Entry) bool { return e.Revocation != nil && *e.Revocation == revocation }) {
			if objection != nil {
				return objection
			}
			if err := m.append(ctx, revocation, reason); err != nil {
				return err
			}
		}
		// Without waiting for a read, which might fail.
		m.tellProvider(func(f *facts) { f.Revoke(revocation) })
	}
	m.awaitProvider(ctx)
	return nil
}

// withRemembered adds the keys that the store has lost, and the provider still accepts.
func (m *KeyManager) withRemembered(stored keyring.Keys) keyring.Keys {
	if m.provider == nil {
		return stored
	}
	ids := map[guid.GUID]bool{}
	for _, key := range stored {
		ids[key.ID] = true
	}
	remembered := slices.DeleteFunc(slices.Clone(m.provider.state.load().All), func(key *keyring.Key) bool { return ids[key.ID] })
	return slices.Concat(stored, remembered)
}

func (m *KeyManager) marshal(revocation keyxml.Revocation, reason string) (*keyxml.Element, error) {
	element, err := keyxml.Parse(revocation.Marshal(m.config.now(), reason))
	if err != nil {
		return nil, fmt.Errorf("%w: the revocation cannot be stored with this reason: %w", ErrMisconfigured, err)
	}
	return element, nil
}

func (m *KeyManager) append(ctx context.Context, revocation keyxml.Revocation, reason string) error {
	element, err := m.marshal(revocation, reason)
	if err != nil {
		return err
	}
	if err := m.store.Append(ctx, toElement(element)); err != nil {
		return m.store.failed("write", err)
	}
	m.store.logger.Info("dataprotection: stored a revocation", "store", m.store.name, "element", element.FriendlyName())
	return nil
}
