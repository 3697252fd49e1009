package conformance

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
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
	if r.err != nil {
		r.err = c.discreet(method, r.err)
	}
	return r.value, r.err
}

// A redactedError keeps a secret out of the test's own log.
type redactedError struct{ error }

func (redactedError) Error() string   { return "(an error that shows a secret)" }
func (e redactedError) Unwrap() error { return e.error }

func (c *testCase) discreet(method string, err error) error {
	if strings.Contains(err.Error(), sampleSecret) {
		c.complain("an error must not quote the XML, which may hold a key, but one from %s does", method)
	}
	if c.showsSecret(err.Error()) {
		c.complain("an error must not show a credential, but one from %s holds one of Secrets", method)
		return redactedError{err}
	}
	return err
}

func (c *testCase) showsSecret(text string) bool {
	return slices.ContainsFunc(c.secrets, func(secret string) bool { return secret != "" && strings.Contains(text, secret) })
}

// complain fails the case at its end. Unlike Errorf, it is safe from a
// goroutine that outlives the case.
func (c *testCase) complain(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if complaint := fmt.Sprintf(format, args...); !slices.Contains(c.complaints, complaint) {
		c.complaints = append(c.complaints, complaint)
	}
}

func (c *testCase) hasComplaints() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.complaints) > 0
}

func (c *testCase) reportComplaints() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, complaint := range c.complaints {
		c.Error(complaint)
	}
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

// endingSoon gives the two kinds of context that end in the middle of a call.
// Some clients heed only a deadline, and others only cancellation.
var endingSoon = []func(context.Context) (context.Context, context.CancelFunc){
	func(ctx context.Context) (context.Context, context.CancelFunc) {
		return context.WithTimeout(ctx, moment)
	},
	func(ctx context.Context) (context.Context, context.CancelFunc) {
		ctx, cancel := context.WithCancel(ctx)
		go func() {
			wait.Sleep(ctx, moment)
			cancel()
		}()
		return ctx, cancel
	},
}

// A moment is enough for most calls to get under way.
const moment = 150 * time.Millisecond
