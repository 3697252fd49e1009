package wait

import (
	"context"
	"sync"
	"time"
)

// A Group counts work under way. Unlike a sync.WaitGroup, it can be waited for
// with a limit, and while more work begins.
type Group struct {
	mu    sync.Mutex
	count int
	idle  chan struct{}
}

// Begin counts one more.
func (g *Group) Begin() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.count++; g.count == 1 {
		g.idle = make(chan struct{})
	}
}

// End counts one fewer.
func (g *Group) End() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.count--; g.count == 0 {
		close(g.idle)
	}
}

// Wait returns when there is no work, or the limit has passed, or the context ends.
func (g *Group) Wait(ctx context.Context, limit time.Duration) {
	g.mu.Lock()
	idle := g.idle
	g.mu.Unlock()
	if idle != nil {
		_ = For(ctx, idle, limit)
	}
}
