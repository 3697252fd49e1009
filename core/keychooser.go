package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

// How long a caller waits for the successor of a key that expired unnoticed,
// as after a suspend, before it carries on with that key.
const successorPatience = time.Second

// A keyChooser finds the key for a call, and waits for the other parts where it
// must. After any wait it starts again, since the key may be revoked by then.
type keyChooser struct {
	reader  *reader
	lookups *lookups
	opener  *opener
	roller  *roller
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
			err = c.lookups.find(ctx, id, s)
		case key.Revoked && !acceptRevoked:
			err = &KeyError{ID: KeyID(id), Err: ErrKeyRevoked}
		case !s.Secret(key).IsOpen():
			err = c.opener.await(ctx, key)
			if latest := c.reader.state.load().ByID[id]; latest != nil && latest.Revoked && !key.Revoked {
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

// forProtecting is on the warm path.
func (c *keyChooser) forProtecting(ctx context.Context) (*payload.Key, error) {
	if c.reader.state.config.unprotectOnly {
		return nil, ErrUnprotectOnly
	}
	var (
		err     error
		awaited *snapshot
	)
	// A roll that succeeds leaves a key, so only a change since then, of the
	// clock or the ring, leads to another round.
	for range maxRollRounds {
		switch s := c.reader.fresh(); {
		case s.serving != nil:
			return s.Secret(s.serving).Materials[0], nil
		case s.closed:
			return nil, ErrClosed
		case err != nil && s.prefersSameKey(awaited):
			return nil, err
		case s.preferred != nil:
			awaited, err = s, adviseOnDefaultKey(c.opener.await(ctx, s.preferred))
		default:
			awaited, err = s, c.awaitNewKey(ctx, s)
		}
	}
	return nil, noDefaultKeyError(ErrConflict)
}

// forReprotecting accepts no stand-in. A payload that is moved replaces the only
// copy, and whoever moved it will go on to revoke the old key.
func (c *keyChooser) forReprotecting(ctx context.Context) (*payload.Key, error) {
	if s := c.reader.fresh(); s.preferred != nil && !c.reader.state.config.unprotectOnly {
		if err := c.opener.await(ctx, s.preferred); err != nil {
			return nil, adviseOnDefaultKey(err)
		}
	}
	material, err := c.forProtecting(ctx)
	switch s := c.reader.state.load(); {
	case err != nil:
		return nil, err
	case s.preferred == nil || s.serving != s.preferred:
		return nil, noDefaultKeyError(cmp.Or(s.trouble(), fmt.Errorf("%w: the default key is not ready yet", ErrUnavailable)))
	case s.Secret(s.preferred).Opened != material:
		return nil, noDefaultKeyError(&KeyError{ID: KeyID(s.preferred.ID),
			Err: fmt.Errorf("%w in the store, so what was moved to it might not open after a restart", ErrKeyAltered)})
	}
	return material, nil
}

func (c *keyChooser) awaitNewKey(ctx context.Context, s *snapshot) error {
	if s.standby != nil {
		c.awaitSuccessor(ctx)
		return nil
	}
	var read ticket
	if s.trouble() == nil {
		read = c.reader.requests.next()
	} else if rationed, granted := c.lookups.ration(s); granted {
		read = rationed
	} else {
		return noDefaultKeyError(s.trouble())
	}
	s, err := c.readAndRoll(ctx, read, func(s *snapshot) bool { return s.preferred != nil })
	switch {
	case err != nil:
		return noDefaultKeyError(err)
	case s.preferred == nil && s.trouble() != nil:
		return noDefaultKeyError(s.trouble())
	}
	c.lookups.refund(read)
	return nil
}

// awaitSuccessor leaves the standby serving if no other key comes soon, so that
// even a caller in a hurry gets a payload.
func (c *keyChooser) awaitSuccessor(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, successorPatience)
	defer cancel()
	if _, err := c.readAndRoll(ctx, c.reader.requests.next(), func(s *snapshot) bool { return s.serving != nil }); err != nil {
		c.reader.state.update(func(_ *ledger.Ledger, h *health) { h.rollOverdue = true })
	}
}

// readAndRoll waits for a read, and then for the roller to act on it, or until enough.
func (c *keyChooser) readAndRoll(ctx context.Context, read ticket, enough func(*snapshot) bool) (*snapshot, error) {
	s, err := c.reader.await(ctx, read, 0)
	if err != nil || s.readErr != nil || enough(s) {
		return s, err
	}
	turn := c.roller.requests.next()
	s, err = c.reader.state.await(ctx, 0, func(s *snapshot) bool { return s.rolls >= turn || enough(s) })
	if err != nil && !s.closed {
		err = c.reader.store.failed("write", err)
	}
	return s, err
}

func noDefaultKeyError(cause error) error {
	if errors.Is(cause, ErrNoDefaultKey) || errors.Is(cause, ErrClosed) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrNoDefaultKey, cause)
}

func adviseOnDefaultKey(err error) error {
	switch {
	case err == nil:
		return nil
	case IsOutage(err):
		return noDefaultKeyError(err)
	}
	return fmt.Errorf("%w; it is the default key, so give this instance what opens it, "+
		"or replace it with a key that is active at once (dpctl keys create --activation now)", noDefaultKeyError(err))
}
