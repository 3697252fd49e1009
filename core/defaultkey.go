package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/payload"
)

// How long a caller waits for the successor of a key that expired unnoticed,
// as after a suspend, before it carries on with that key.
const successorPatience = time.Second

// protectingKey is on the warm path.
func (p *Provider) protectingKey(ctx context.Context) (*payload.Key, error) {
	s := p.current()
	if s.serving != nil {
		return s.serving.secret.opened.Load(), nil
	}
	return p.awaitProtectingKey(ctx, s)
}

// current returns a snapshot whose choice of keys holds now.
func (p *Provider) current() *snapshot {
	if s := p.ring.Load(); s.holdsAt(p.backend.rawNow()) {
		return s
	}
	p.requestLoad()
	return p.reselect()
}

func (p *Provider) awaitProtectingKey(ctx context.Context, s *snapshot) (*payload.Key, error) {
	if p.backend.unprotectOnly {
		return nil, ErrUnprotectOnly
	}
	// A load that succeeds leaves a key, so only a change since then, of the
	// clock or the ring, leads to another round.
	for range maxLoadRounds {
		var err error
		switch {
		case s.closed:
			return nil, ErrClosed
		case s.serving != nil:
			return s.serving.secret.opened.Load(), nil
		case s.preferred != nil:
			err = p.defaultKeyError(ctx, s)
		default:
			err = p.awaitNewKey(ctx, s)
		}
		if s = p.reselect(); err != nil && s.serving == nil {
			return nil, err
		}
	}
	return nil, noDefaultKeyError(ErrConflict)
}

func (p *Provider) awaitNewKey(ctx context.Context, s *snapshot) error {
	var f *flight
	if !s.health.failing() {
		f = p.requestLoad()
	} else if f = p.rationedLoad(true); f == nil {
		return s.health.noKeyError()
	}

	var limit time.Duration
	if s.standby != nil {
		limit = successorPatience
	}
	switch err := p.awaitFlight(ctx, f.done, limit); {
	case err != nil && s.standby != nil: // even a caller in a hurry gets a payload
		p.noteStall(f, p.backend.storeError("read", errWaitedEnough))
		return nil
	case err != nil:
		return noDefaultKeyError(err)
	}
	if s = p.ring.Load(); s.preferred == nil && s.health.failing() {
		return s.health.noKeyError()
	}
	p.refund(f)
	return nil
}

func (h health) noKeyError() error { return noDefaultKeyError(cmp.Or(h.read, h.roll, h.stall)) }

func noDefaultKeyError(cause error) error {
	if errors.Is(cause, ErrNoDefaultKey) || errors.Is(cause, ErrClosed) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrNoDefaultKey, cause)
}

// defaultKeyError waits for the preferred key to be opened.
func (p *Provider) defaultKeyError(ctx context.Context, s *snapshot) error {
	_, err := p.openKey(ctx, s.preferred)
	return adviseOnDefaultKey(err)
}

func adviseOnDefaultKey(err error) error {
	switch {
	case err == nil:
		return nil
	case isOutage(err) || errors.Is(err, ErrClosed):
		return noDefaultKeyError(err)
	}
	return fmt.Errorf("%w; it is the default key, so give this instance what opens it, "+
		"or replace it with a key that is active at once (dpctl keys create --activation now)", noDefaultKeyError(err))
}
