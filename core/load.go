package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/keyring"
)

const (
	// Each round but the last ends in a write, or in losing a race to write.
	maxLoadRounds = 10
	// How long a store may take to show an element that it accepted.
	readBackPatience = time.Minute
)

// loader is what one load leaves for the next.
type loader struct {
	cache   keyring.Cache
	noticed map[string]bool
	// The name of the last element written, until a read shows it.
	unconfirmed   string
	unconfirmedAt time.Time
}

func (l *loader) wrote(element Element) { l.unconfirmed, l.unconfirmedAt = element.Name, time.Now() }

func (l *loader) confirm(ring *keyring.Ring) {
	if l.unconfirmed != "" && slices.ContainsFunc(ring.Entries, func(e keyring.Entry) bool { return e.FriendlyName() == l.unconfirmed }) {
		l.unconfirmed = ""
	}
}

// checkReadBack keeps a store whose reads lag from being written to again and again.
func (p *Provider) checkReadBack() error {
	if l := &p.loader; l.unconfirmed != "" && time.Since(l.unconfirmedAt) < readBackPatience {
		return p.backend.storeError("read", fmt.Errorf("it accepted %s, and does not return it", l.unconfirmed))
	}
	return nil
}

// load reads the store and writes what is due. Only what has been read back
// is ever used, so no payload is made under a key that is not stored.
func (p *Provider) load(ctx context.Context, f *flight) {
	rollErr := p.ring.Load().health.roll
	for round := 1; ; round++ {
		seen, s := p.readAndPublish(ctx)
		f.markRead()
		if s.closed || s.health.read != nil {
			break
		}
		// A flood of unknown key ids must not hurry the retries of a failed roll.
		if rollErr != nil && !f.mayWrite {
			break
		}
		var wrote bool
		if wrote, rollErr = p.writeWhatIsDue(ctx, seen, s); !wrote && !errors.Is(rollErr, ErrConflict) {
			break
		}
		if round == maxLoadRounds {
			rollErr = p.backend.storeError("write", ErrConflict)
			break
		}
		rollErr = nil
	}
	p.update(func() {
		p.health.roll, p.health.stall = rollErr, nil
		f.finished = true
	})
	close(f.done)
}

func (p *Provider) readAndPublish(ctx context.Context) (reading, *snapshot) {
	seen, err := p.backend.read(ctx, &p.loader.cache)
	s := p.update(func() {
		if p.health.read = err; err != nil {
			p.memory.addRevocations(seen.Ring)
			return
		}
		p.memory.absorb(seen.Ring)
		p.health.lost, p.health.lastRefresh = len(p.memory.lost), p.backend.now()
	})
	if err == nil {
		p.loader.confirm(seen.Ring)
		p.logNewNotices(seen.Notices)
	}
	return seen, s
}

func (p *Provider) logNewNotices(notices []keyring.Problem) {
	noticed := make(map[string]bool, len(notices))
	for _, notice := range notices {
		identity := notice.Name + "\x00" + string(notice.Kind)
		if noticed[identity] = true; !p.loader.noticed[identity] {
			p.backend.logNotice(notice)
		}
	}
	p.loader.noticed = noticed
}

func (p *Provider) writeWhatIsDue(ctx context.Context, seen reading, s *snapshot) (wrote bool, err error) {
	b := p.backend
	switch {
	case b.restoreLost && s.health.lost > 0:
		err := p.restore(ctx, seen)
		return err == nil, err
	case len(s.stored) == 0 && (b.existingRing || b.noGeneration && !b.unprotectOnly):
		return false, fmt.Errorf("%w: %w", ErrNoDefaultKey, b.emptyRingError())
	case b.unprotectOnly || b.noGeneration && s.preferred != nil:
		return false, nil
	case b.noGeneration && s.revokedBefore.After(s.from):
		return false, fmt.Errorf("%w: %w", ErrNoDefaultKey, futureRevocationError(s.revokedBefore))
	case b.noGeneration:
		return false, fmt.Errorf("%w: every key in %s is revoked, and key generation is off", ErrNoDefaultKey, b.storeName)
	}

	activation, due := s.stored.Due(s.from)
	if !due {
		return false, nil
	}
	switch err := p.roll(ctx, seen, s, activation); {
	case err == nil:
		return true, nil
	case s.preferred == nil:
		return false, fmt.Errorf("%w: %w", ErrNoDefaultKey, err)
	default:
		return false, fmt.Errorf("the default key expires within 2 days, and has no successor: %w", err)
	}
}

func (p *Provider) roll(ctx context.Context, seen reading, s *snapshot, activation time.Time) error {
	b, now := p.backend, s.from
	if err := p.checkReadBack(); err != nil {
		return err
	}
	if err := b.mayCreate(s.all, s.revokedBefore, now); err != nil {
		return err
	}
	d, err := b.draftKey(ctx, now, activation, now.Add(b.lifetime))
	if err != nil {
		return err
	}
	p.expectKey(d)
	if err := b.appendAfter(ctx, seen, d.element); err != nil {
		return err
	}
	p.loader.wrote(d.element)
	b.logNewKey(d.key)
	return nil
}

func (p *Provider) restore(ctx context.Context, seen reading) error {
	if err := p.checkReadBack(); err != nil {
		return err
	}
	p.mu.Lock()
	lost := p.memory.lost
	p.mu.Unlock()
	if len(lost) == 0 {
		return ErrClosed // Close has just cleared the memory
	}

	elements := make([]Element, len(lost))
	for i, element := range lost {
		elements[i] = Element{element.FriendlyName(), slices.Clone(element.XML)}
	}
	if err := p.backend.appendAfter(ctx, seen, elements...); err != nil {
		return fmt.Errorf("cannot restore lost elements: %w", err)
	}
	p.loader.wrote(elements[len(elements)-1])
	p.backend.logger.Error("dataprotection: the store had lost elements, and they were written back",
		"store", p.backend.storeName, "elements", len(elements))
	return nil
}
