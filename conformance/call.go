package conformance

import (
	"context"
	"errors"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// How long a call may go on after its context has ended.
var grace = 10 * time.Second

// errMisbehaved stands for the result of a call that panicked or never returned.
var errMisbehaved = errors.New("the driver gave no result")

// attempt makes one call to a driver, and checks what holds for every call. As
// in a provider, the call's context ends when it returns.
func attempt[T any](ctx context.Context, c *testCase, method string, call func(context.Context) (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan result, 1)
	go func() {
		r := result{err: errMisbehaved}
		defer func() {
			if cause := recover(); cause != nil {
				c.complain("%s must return an error and never panic, but it panicked: %v\n%s", method, cause, debug.Stack())
			}
			results <- r
		}()
		r.value, r.err = call(ctx)
	}()

	r := result{err: errMisbehaved}
	select {
	case r = <-results:
	case <-ctx.Done():
		select {
		case r = <-results:
		case <-time.After(grace):
			c.complain("%s must return when its context ends, even in the middle of a call, but it was still running %v later", method, grace)
		}
	}
	if r.err != nil && strings.Contains(r.err.Error(), sampleSecret) {
		c.complain("an error must not quote the XML, which may hold a key, but one from %s does", method)
	}
	if r.err != nil && c.showsSecret(r.err.Error()) {
		c.complain("an error must not show a credential, but one from %s holds one of Secrets", method)
		r.err = redact.Scrub(r.err, c.secrets...) // for the test's own log
	}
	return r.value, r.err
}

func (c *testCase) showsSecret(text string) bool {
	return slices.ContainsFunc(c.secrets, func(secret string) bool { return secret != "" && strings.Contains(text, secret) })
}

// A watchedContext calls onLook whenever a driver asks whether it has ended.
// That is how the suite gets between the steps of a call without a hook.
type watchedContext struct {
	context.Context
	onLook func()
}

func (w watchedContext) Done() <-chan struct{} {
	w.onLook()
	return w.Context.Done()
}

func (w watchedContext) Err() error {
	w.onLook()
	return w.Context.Err()
}

// endings is how many kinds of context end in the middle of a call. Some clients
// heed only a deadline, and others only cancellation.
const endings = 2

// endingSoon returns the first kind in an even round, and the second in an odd one.
func endingSoon(ctx context.Context, round int) (context.Context, context.CancelFunc) {
	if round%endings == 0 {
		return context.WithTimeout(ctx, moment)
	}
	ctx, cancel := context.WithCancel(ctx)
	time.AfterFunc(moment, cancel)
	return ctx, cancel
}

// A moment is enough for most calls to get under way.
const moment = 150 * time.Millisecond
