package core

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// An alarm names this many keys at most.
const keysNamed = 3

// alarms says what is wrong in a snapshot, and logs that when it changes.
type alarms struct {
	storeName     string
	unprotectOnly bool
	logger        *slog.Logger
	on            atomic.Bool // off until Open has succeeded, since it returns its own error

	logged string // guarded by the state's lock
}

func (a *alarms) of(s *snapshot, now clock.Moment) error {
	if s.closed {
		return ErrClosed
	}
	errs := []error{s.storeErr(), s.rollErr}
	if len(s.Lost) > 0 {
		errs = append(errs, fmt.Errorf("%w: %s no longer holds %d of the keys and revocations that this instance has read",
			ErrElementsLost, a.storeName, len(s.Lost)))
	}
	if s.preferred != nil && !a.unprotectOnly {
		if secret := s.Secret(s.preferred); !secret.IsOpen() && secret.Err != nil {
			errs = append(errs, adviseOnDefaultKey(unusableKeyError(s.preferred, secret.Err)))
		}
	}
	var altered, unusable []error
	for _, ranked := range s.All {
		key := s.ByID[ranked.ID]
		altered, unusable = appendAFew(altered, a.ofAlteredKey(s, key)), appendAFew(unusable, a.ofUnusableKey(s, key, now))
	}
	errs = slices.Concat(errs, altered, unusable)
	if s.serving != nil && !s.serving.Expiration.After(s.from) {
		errs = append(errs, fmt.Errorf("still protecting with the key %s, which expired at %s",
			s.serving.ID, ticks.Format(s.serving.Expiration)))
	}
	return errors.Join(errs...)
}

func appendAFew(errs []error, err error) []error {
	switch {
	case err == nil || len(errs) > keysNamed:
		return errs
	case len(errs) == keysNamed:
		err = errors.New("and so for more keys")
	}
	return append(errs, err)
}

func (a *alarms) ofAlteredKey(s *snapshot, key *ledger.Key) error {
	altered := func(format string, args ...any) error {
		return &KeyError{ID: KeyID(key.ID), Err: fmt.Errorf("%w in %s: %w", ErrKeyAltered, a.storeName, fmt.Errorf(format, args...))}
	}
	switch secret := s.Secret(key); {
	case key.Garbled:
		return altered("it now has a date that cannot be read, so instances that start will skip it; restore it from a backup")
	case key.Lost:
		return nil // it is counted among those
	case key.Redated:
		return altered("it now has a creation date that escapes its revocation, so instances that start will accept it; revoke it by id")
	case key.Revoked:
		return nil
	case secret.Altered():
		return altered("it now has other material than this instance opened; restore it from a backup before any instance restarts")
	case secret.IsOpen() && secret.Err != nil:
		return altered("it stays open here, but could not be opened after a restart: %w", secret.Err)
	}
	return nil
}

func (a *alarms) ofUnusableKey(s *snapshot, key *ledger.Key, now clock.Moment) error {
	switch secret := s.Secret(key); {
	case secret.Err == nil || secret.IsOpen() || key.Revoked:
		return nil
	case key == s.preferred && !a.unprotectOnly:
		return nil // it has an alarm of its own
	case key.Activation.After(s.from) && !a.unprotectOnly:
		return fmt.Errorf("%w; protecting will need it from %s", unusableKeyError(key, secret.Err), ticks.Format(key.Activation))
	// .NET would accept a key that is not authenticated, however old.
	case s.mayBeNeeded(key, now) || !key.Lost && errors.Is(secret.Err, keyxml.ErrUnauthenticated):
		return unusableKeyError(key, secret.Err)
	}
	return nil
}

// follow logs an alarm when it changes, not at each retry.
func (a *alarms) follow(s *snapshot, now clock.Moment) {
	if !a.on.Load() {
		return
	}
	switch err := a.of(s, now); {
	case err == nil && a.logged != "":
		a.logged = ""
		a.logger.Info("dataprotection: the key ring is healthy again", "store", a.storeName)
	case err != nil && err.Error() != a.logged:
		a.logged = err.Error()
		a.logger.Error("dataprotection: the key ring needs attention", "store", a.storeName, "error", err)
	}
}
