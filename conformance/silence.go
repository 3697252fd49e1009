package conformance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A use is a call of a driver that checks its own result, and returns the
// driver's error.
type use func(context.Context) error

// outliveSilence has the server fall silent on new connections, at one turn of
// their conversation after another: the greeting, TLS, the login, each query.
// At each it gives up on a run of calls, and then expects the next one to work.
func (c *testCase) outliveSilence(proxy *Proxy, uses ...use) {
	// A client may hold on to a connection or two on which it awaits nothing.
	const mostTurns, idleConnections = 40, 2
	c.allowDeadConnections()
	reached := false
	for _, call := range uses {
		for turn, met := 1, true; met && turn <= mostTurns; turn++ {
			proxy.silenceFrom(turn)
			met = c.abandonCalls(proxy, call)
			proxy.silenceFrom(0)
			if reached = reached || met; c.hasComplaints() {
				c.FailNow()
			}
			c.must(fmt.Sprintf("once the server is well, a call must succeed, but after new connections had hung at turn %d", turn),
				c.persist(c.ctx, reading, grace, func(ctx context.Context) error {
					ctx, cancel := context.WithTimeout(ctx, grace/2)
					defer cancel()
					return call(ctx)
				}))
		}
	}
	if !reached {
		c.skip("no call made a new connection through the Proxy")
	}
	for start := time.Now(); ; wait.Sleep(c.ctx, moment/15) {
		turns := proxy.silentTurns()
		if len(turns) <= idleConnections {
			return
		}
		if time.Since(start) > grace {
			c.Fatalf("a call that ends with its context must close its socket, but %d were open %v later, the earliest from turn %d of the conversation",
				len(turns), grace, slices.Min(turns))
		}
	}
}

// abandonCalls cancels each of a run of calls as soon as the server has left it
// waiting. met is false if the whole conversation is shorter than that.
func (c *testCase) abandonCalls(proxy *Proxy, call use) (met bool) {
	start := time.Now()
	for done := 0; done < c.concurrency && !c.enoughRounds(start, done, c.concurrency) && !c.hasComplaints(); done++ {
		select {
		case <-proxy.swallowed: // of an earlier call
		default:
		}
		// No deadline, since cancellation is what clients overlook.
		ctx, cancel := context.WithCancel(c.ctx)
		results := together(2, func(role int) error {
			defer cancel()
			if role == 0 {
				return call(ctx)
			}
			return wait.For(ctx, proxy.swallowed, failingCallLimit)
		})
		switch failure, unmet := results[0], results[1]; {
		case unmet == nil:
			met = true
		case failure == nil, errors.Is(unmet, wait.ErrWaitedEnough): // it needs no such turn, or has no connection left
			return met
		}
	}
	return met
}
