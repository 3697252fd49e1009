package awsclient

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A Request says what is asked, in the terms of an IAM policy.
type Request struct{ Action, Resource string }

const (
	maxRetries = 2 // of a request that failed in transit

	// However distant its deadline, a call gives up on a request that is throttled this long.
	maxThrottling = 30 * time.Second
	// The longest wait that a throttled call suggests to its caller.
	maxRetryAfter = 8 * time.Second
)

// A listing that runs out of time has wasted its pages. So under throttling a
// call that has been served retries soon, while one that has not stands back,
// and the quota goes to those that can finish.
var (
	admissionBackoff = wait.Backoff{First: 2 * time.Second, Limit: 4 * time.Second}
	underWayBackoff  = wait.Backoff{First: 200 * time.Millisecond, Limit: 400 * time.Millisecond}
	transitBackoff   = wait.Backoff{First: 100 * time.Millisecond, Limit: time.Second}
)

// A Call is the requests, one after another, that serve one call of a driver.
// It does all the retrying, so the SDK's must be off: that would multiply the
// load on a quota, and hide that a write was sent twice.
type Call struct {
	ctx     context.Context
	cutOff  time.Time // a little before the deadline, if there is one
	served  bool
	refusal *Error // the latest throttling
}

// Begin starts a call.
func Begin(ctx context.Context) *Call {
	call := &Call{ctx: ctx}
	if deadline, ok := ctx.Deadline(); ok {
		call.cutOff = deadline.Add(-time.Until(deadline) / 10)
	}
	return call
}

// throttlingLimit is how long the next request may be throttled. The first gets half,
// so that there is time for the rest.
func (c *Call) throttlingLimit() time.Duration {
	limit := maxThrottling
	if !c.cutOff.IsZero() {
		limit = min(limit, time.Until(c.cutOff))
	}
	if !c.served {
		return limit / 2
	}
	return limit
}

// Send makes one request, with a method of the SDK's client. Its error is the
// context's or wraps an [*Error]. While there is still time to say so, it gives
// up on throttling with [core.Throttled].
func Send[In, Out, Option any](
	call *Call, request Request, send func(context.Context, In, ...Option) (Out, error), input In, option Option,
) (none Out, _ error) {
	giveUp := time.Now().Add(call.throttlingLimit())
	if call.refusal != nil && time.Until(giveUp) <= 0 {
		return none, call.throttled()
	}
	for refusals, retries := 0, 0; call.ctx.Err() == nil; {
		reply, err := send(call.ctx, input, option)
		if err == nil {
			call.served = true
			return reply, nil
		}
		if call.ctx.Err() != nil {
			break
		}
		failure := explain(request, err)
		failure.Repeated = retries > 0
		switch {
		case failure.throttled:
			if call.refusal = failure; !call.standBack(refusals, giveUp) {
				return none, call.throttled()
			}
			refusals++
		case failure.transient && retries < maxRetries:
			wait.Sleep(call.ctx, transitBackoff.After(retries))
			retries++
		default:
			return none, failure
		}
	}
	return none, fmt.Errorf("%s: %w", request.Action, call.ctx.Err())
}

// standBack reports whether there was time to.
func (c *Call) standBack(refusals int, giveUp time.Time) bool {
	backoff := admissionBackoff
	if c.served {
		backoff = underWayBackoff
	}
	delay := rand.N(backoff.After(refusals))
	if delay > time.Until(giveUp) {
		return false
	}
	wait.Sleep(c.ctx, delay)
	return true
}

// The wait is random, to spread a fleet that was refused together.
func (c *Call) throttled() error { return core.Throttled(c.refusal, rand.N(maxRetryAfter)) }
