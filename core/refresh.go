package core

import (
	"context"
	"sync"
	"time"
)

const (
	// The longest wait before a failed load is tried again.
	loadRetryLimit = 15 * time.Second
	// An injected clock may stand still just before a key's date.
	shortestWaitForADate = time.Second
)

// A flight is one load, shared by all who asked for it before it began. A load
// that is already running will not do: it may have read the store too early.
type flight struct {
	read, done chan struct{} // closed after its first read, and at its end
	markRead   func()

	// Guarded by the provider's lock. mayWrite is fixed once it begins.
	mayWrite bool // it may retry a write that failed
	paid     bool // it cost a token of the lookup budget
	finished bool
}

func newFlight(mayWrite bool) *flight {
	f := &flight{read: make(chan struct{}), done: make(chan struct{}), mayWrite: mayWrite}
	f.markRead = sync.OnceFunc(func() { close(f.read) })
	return f
}

func (p *Provider) requestLoad() *flight {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pendingFlight(true)
}

// pendingFlight returns the next load. The caller holds the lock.
func (p *Provider) pendingFlight(mayWrite bool) *flight {
	if p.pending == nil {
		p.pending = newFlight(mayWrite)
		select {
		case p.wake <- struct{}{}:
		default:
		}
	}
	p.pending.mayWrite = p.pending.mayWrite || mayWrite
	return p.pending
}

// awaitFlight waits for one of a flight's channels. The load runs on the
// provider's context, so a caller who gives up fails nobody else.
func (p *Provider) awaitFlight(ctx context.Context, stage <-chan struct{}, limit time.Duration) error {
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(p.ctx, cancel)()

	err := await(waiting, stage, limit)
	if p.ctx.Err() != nil {
		return ErrClosed
	}
	return p.backend.storeError("read", err)
}

// noteStall stops further callers from waiting for a load that is overdue.
func (p *Provider) noteStall(f *flight, err error) {
	p.update(func() {
		if !f.finished {
			p.health.stall = err
		}
	})
}

func (p *Provider) refreshLoop() {
	failures := 0
	next := time.Now().Add(p.delayAfterLoad(&failures))
	for {
		timer := time.NewTimer(time.Until(next))
		select {
		case <-p.ctx.Done():
			timer.Stop()
			return
		case <-p.wake:
			timer.Stop()
		case <-timer.C:
		}

		f := p.takeFlight(!time.Now().Before(next))
		if f == nil {
			continue
		}
		p.load(p.ctx, f)
		p.reportAlarms()
		if after := time.Now().Add(p.delayAfterLoad(&failures)); f.mayWrite || after.Before(next) {
			next = after
		}
	}
}

func (p *Provider) takeFlight(scheduled bool) *flight {
	p.mu.Lock()
	defer p.mu.Unlock()
	if scheduled {
		p.pendingFlight(true)
	}
	f := p.pending
	p.pending = nil
	return f
}

func (p *Provider) delayAfterLoad(failures *int) time.Duration {
	s := p.ring.Load()
	delay := min(jitter(p.backend.refreshInterval), max(s.until.Sub(s.from), shortestWaitForADate))
	if !s.health.failing() {
		*failures = 0
		return delay
	}
	*failures++
	return min(delay, backoff(*failures-1, loadRetryLimit))
}
