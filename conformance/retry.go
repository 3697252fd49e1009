package conformance

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A driver need not say that an error is throttling. So any error that a
// provider would retry is waited out, until no call of its kind has worked for
// one of these spans.
const (
	patiently = 65 * time.Second // outlasts a quota by the minute
	briefly   = 3 * time.Second  // for a call that may well be refused for good
	notAtAll  = 0
)

// A service may throttle writes and still answer reads.
type callKind int

const (
	reading callKind = iota
	writing
)

var backoff = wait.Backoff{First: 20 * time.Millisecond, Limit: 2 * time.Second}

// saysItWillLast reports whether an error rules out an outage.
func saysItWillLast(err error) bool {
	return errors.Is(err, core.ErrDenied) || errors.Is(err, core.ErrDamaged) || errors.Is(err, core.ErrMisconfigured)
}

// mayPass reports whether a provider would take a store's error for an outage.
func mayPass(err error) bool {
	return err != nil && !saysItWillLast(err) && !errors.Is(err, core.ErrConflict) && !errors.Is(err, errMisbehaved)
}

// mayHaveStored reports whether a failed write may have had an effect.
func mayHaveStored(err error) bool {
	return err != nil && !errors.Is(err, core.ErrConflict) && !errors.Is(err, core.ErrThrottled)
}

// persist repeats try while its error may pass, for up to the case's timeout.
func (c *testCase) persist(ctx context.Context, kind callKind, retryFor time.Duration, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	start := time.Now()
	var unexplained error
	for failures := 0; ; failures++ {
		err := try(ctx)
		if err == nil || errors.Is(err, core.ErrConflict) {
			c.succeeded(kind, failures > 0, unexplained)
			return err
		}
		if !errors.Is(err, core.ErrThrottled) {
			if !mayPass(err) || c.hasWaited(kind, start, retryFor) {
				return err
			}
			unexplained = err
		}
		if !wait.Sleep(ctx, max(contract.RetryAfter(err), backoff.After(failures))) {
			return fmt.Errorf("still failing after %v: %w", time.Since(start).Round(time.Millisecond), err)
		}
	}
}

// allowDeadConnections is for a case whose hook may leave some in a pool, to
// fail a later call even on a reliable store.
func (c *testCase) allowDeadConnections() { c.reliable = false }

func (c *testCase) succeeded(kind callKind, waited bool, unexplained error) {
	defer lock(&c.mu)()
	if unexplained != nil {
		c.retried = append(c.retried, unexplained)
	}
	c.lastSuccess[kind], c.throttled = time.Now(), c.throttled || waited
}

// hasWaited reports whether retryFor has run out for a call that began at start.
func (c *testCase) hasWaited(kind callKind, start time.Time, retryFor time.Duration) bool {
	defer lock(&c.mu)()
	if c.failed > 0 {
		retryFor = min(retryFor, briefly) // or a broken driver would take minutes to be told so
	}
	return c.reliable || min(time.Since(start), time.Since(c.lastSuccess[kind])) >= retryFor
}

// outOfTime tells a long case to make do with what it has, on a store whose
// throttling would make it last for hours.
func (c *testCase) outOfTime(start time.Time) bool {
	defer lock(&c.mu)()
	return c.throttled && time.Since(start) > c.timeout/8
}

// enoughRounds tells a case that repeats itself to make do with a few rounds on
// a store that is slow or throttles, and says so in the summary.
func (c *testCase) enoughRounds(start time.Time, done, wanted int) bool {
	const fewest, limit = 4, 2 * time.Second
	c.mu.Lock()
	enough := done >= fewest && (c.throttled || time.Since(start) > limit)
	c.mu.Unlock()
	if enough {
		c.partly("there was time for %d of %d rounds", done, wanted)
	}
	return enough
}
