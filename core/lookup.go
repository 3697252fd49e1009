package core

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/dataprotection/dataprotection/internal/guid"
)

const (
	// Anyone can invent a key id, so the reads that callers cause are rationed.
	lookupBurst  = 5
	lookupPeriod = time.Second
	// The longest that a caller waits for the store to show an unknown key.
	lookupPatience = 5 * time.Second
)

// A lookupBudget is a token bucket, kept as the time at which it is full.
type lookupBudget struct{ full time.Time }

func (b *lookupBudget) available(now time.Time) bool {
	return b.full.Sub(now) <= (lookupBurst-1)*lookupPeriod
}

func (b *lookupBudget) spend(now time.Time) {
	if b.full.Before(now) {
		b.full = now
	}
	b.full = b.full.Add(lookupPeriod)
}

func (b *lookupBudget) refund() { b.full = b.full.Add(-lookupPeriod) }

// rationedLoad returns a load to wait for, or nil if the caller should be
// answered from the ring as it is.
func (p *Provider) rationedLoad(mayWrite bool) *flight {
	now := time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.lookups.available(now) {
		return nil
	}
	if p.pending != nil && (p.health.read != nil || p.health.stall != nil) {
		return nil // the store is not answering: one caller waiting is enough
	}
	f := p.pendingFlight(mayWrite)
	if !f.paid {
		f.paid = true
		p.lookups.spend(now)
	}
	return f
}

// refund makes a load free when it turned out to be needed.
func (p *Provider) refund(f *flight) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if f.paid {
		f.paid = false
		p.lookups.refund()
	}
}

// lookUp finds a key that the snapshot lacks, which another instance may have
// just stored.
func (p *Provider) lookUp(ctx context.Context, id guid.GUID) (*ringKey, error) {
	if p.ctx.Err() != nil {
		return nil, ErrClosed
	}
	var waitErr error
	f := p.rationedLoad(false)
	if f != nil {
		waitErr = p.awaitFlight(ctx, f.read, lookupPatience)
		if errors.Is(waitErr, errWaitedEnough) {
			p.noteStall(f, waitErr)
		}
	}

	s := p.ring.Load()
	if key := s.keys[id]; key != nil {
		if f != nil {
			p.refund(f)
		}
		return key, nil
	}
	if s.closed || errors.Is(waitErr, ErrClosed) {
		return nil, ErrClosed
	}
	if f == nil {
		waitErr = s.health.stall
	}
	return nil, &KeyNotFoundError{
		ID:          KeyID(id),
		Store:       p.backend.storeName,
		Keys:        len(s.keys),
		LastRefresh: s.health.lastRefresh,
		RefreshErr:  cmp.Or(s.health.read, waitErr),
	}
}
