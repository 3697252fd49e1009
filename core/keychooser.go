package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// A keyChooser finds the key for a call, and waits for the other parts where it
// must. After any wait it starts again, since the key may be revoked by then.
type keyChooser struct {
	state         *state
	store         *store
	reader        *reader
	opener        *opener
	roller        *roller
	unprotectOnly bool
}

// forPayload is on the warm path. The key is open in the snapshot.
func (c *keyChooser) forPayload(ctx context.Context, id guid.GUID, acceptRevoked bool) (*snapshot, *ledger.Key, error) {
	for {
		var err error
		s := c.reader.fresh()
		key := s.preferred // most payloads are under it, and this is quicker than the map
		if key == nil || key.ID != id {
			key = s.ByID[id]
		}
		switch {
		case key == nil:
			err = c.find(ctx, id)
		case key.Revoked && !acceptRevoked:
			err = &KeyError{ID: KeyID(id), Err: ErrKeyRevoked}
		case !s.Secret(key).IsOpen():
			err = c.opener.await(ctx, key)
			if latest := c.state.load().ByID[id]; latest != nil && latest.Revoked && !key.Revoked {
				continue // which is the better answer than an outage
			}
		default:
			return s, key, nil
		}
		if err != nil {
			return nil, nil, err
		}
	}
}

// find looks for a key that another instance may have just stored. Without an
// error, the state now has it.
func (c *keyChooser) find(ctx context.Context, id guid.GUID) error {
	s, err := c.reader.fetch(ctx, reason{byCaller: true, missing: &id})
	notAsked := errors.Is(err, errRateLimited)
	switch {
	case s.closed:
		return ErrClosed
	case s.ByID[id] != nil:
		return nil
	case notAsked:
		err = s.stall
	}
	return &KeyNotFoundError{
		ID: KeyID(id), Store: c.store.name, Keys: len(s.ByID),
		LastRefresh: s.refreshed.Date(), RefreshErr: cmp.Or(s.readErr, err), notAsked: notAsked,
	}
}

// forProtecting is on the warm path. The snapshot has a key that serves.
func (c *keyChooser) forProtecting(ctx context.Context) (*snapshot, error) {
	if c.unprotectOnly {
		return nil, ErrUnprotectOnly
	}
	var (
		err     error
		awaited guid.GUID
	)
	// A roll that succeeds leaves a key, so only a change since then, of the
	// clock or the ring, leads to another round.
	for range maxRounds {
		switch s := c.reader.fresh(); {
		case s.serving != nil:
			return s, nil
		case s.closed:
			return nil, ErrClosed
		case err != nil && s.preferredID == awaited:
			return nil, err
		case s.preferred != nil:
			awaited, err = s.preferredID, adviseOnDefaultKey(c.opener.await(ctx, s.preferred))
		default:
			awaited, err = s.preferredID, c.awaitNewKey(ctx, s)
		}
	}
	return nil, noDefaultKeyError(ErrConflict)
}

// forReprotecting accepts only a default key that is known to be good. A payload
// that is moved replaces the only copy, and whoever moved it will go on to revoke
// the old key.
func (c *keyChooser) forReprotecting(ctx context.Context) (*payload.Key, error) {
	if s := c.reader.fresh(); s.preferred != nil && !c.unprotectOnly {
		if err := c.opener.await(ctx, s.preferred); err != nil {
			return nil, adviseOnDefaultKey(err)
		}
	}
	s, err := c.forProtecting(ctx)
	switch {
	case err != nil:
		return nil, err
	case s.serving != s.preferred || s.storeErr() != nil: // it may be revoked by now
		err = cmp.Or(s.trouble(), fmt.Errorf("%w: the default key is not ready yet", ErrUnavailable))
	case !s.preferred.Expiration.After(s.from):
		err = fmt.Errorf("the key %s has expired, and key generation is off", s.preferredID)
	case s.Secret(s.preferred).Opened != s.material():
		err = &KeyError{ID: KeyID(s.preferredID),
			Err: fmt.Errorf("%w in the store, so what was moved to it might not open after a restart", ErrKeyAltered)}
	default:
		return s.material(), nil
	}
	return nil, noDefaultKeyError(err)
}

// awaitNewKey joins the roll that is under way, or has one started. The roller
// reads the store as it needs to, so a crowd of callers costs no more than one.
func (c *keyChooser) awaitNewKey(ctx context.Context, s *snapshot) (err error) {
	failed, limit := s.trouble() != nil, time.Duration(0)
	if failed { // a caller may hurry the next try, within the rate limit
		if _, err = c.reader.fetch(ctx, reason{byCaller: true}); errors.Is(err, errRateLimited) {
			err = s.trouble()
		}
	} else if s.lastGood != nil { // it expired unnoticed, as in a suspension
		limit = shortWait
	}
	if err == nil {
		s, err = c.awaitTurn(ctx, limit, func(s *snapshot) bool { return s.preferred != nil || !failed && s.trouble() != nil })
	}
	switch {
	case err != nil && limit > 0: // go on with the expired key, so that even a caller in a hurry gets a payload
		c.state.update(func(f *facts) { f.rollOverdue = true })
	case err != nil || s.preferred == nil && s.trouble() != nil:
		return noDefaultKeyError(cmp.Or(err, s.trouble()))
	}
	return nil
}

// awaitTurn waits for the roller to look at the ring again, or until enough.
func (c *keyChooser) awaitTurn(ctx context.Context, limit time.Duration, enough func(*snapshot) bool) (*snapshot, error) {
	turn := c.roller.turns.next(true)
	s, err := c.state.await(ctx, limit, func(s *snapshot) bool { return s.rolls >= turn || s.readErr != nil || enough(s) })
	if !s.closed {
		err = c.store.failed("write", err)
	}
	return s, err
}

func noDefaultKeyError(cause error) error {
	if errors.Is(cause, ErrNoDefaultKey) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrNoDefaultKey, cause)
}

func adviseOnDefaultKey(err error) error {
	switch {
	case err == nil:
		return nil
	case isUnanswered(err), errors.Is(err, keyxml.ErrUnauthenticated):
		return noDefaultKeyError(err)
	}
	return fmt.Errorf("%w; it is the default key, so correct this instance's certificate or encryptor "+
		"to match the instances that can open it", noDefaultKeyError(err))
}
