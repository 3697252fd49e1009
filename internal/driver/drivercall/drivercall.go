// Package drivercall is the one way into a driver, for the provider, check and
// migrate alike. It bounds each call, even one that ignores its context, turns
// a panic into an error, and keeps one driver's trouble from the others. It is also
// what notices that the process was paused during a call.
package drivercall

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/clock"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A driver on a dead network share cannot honour its context. Its calls are
// left behind, up to this many for each Budget.
const maxAbandonedCalls = 32

// The clock is read this often during a call. A reading that is more than a beat late
// marks a gap. The process was paused if the gaps add up to clock.Lateness, or to half
// of a short time limit, since many short freezes starve a call as one long one does.
const beat = 250 * time.Millisecond

var throttleBackoff = wait.Backoff{First: 250 * time.Millisecond, Limit: 10 * time.Second}

// Limits apply to each call of one provider or one run. They must not be copied.
type Limits struct {
	Timeout time.Duration
	Logger  *slog.Logger
	// RetryFor is how long a call that is throttled keeps waiting as asked and
	// trying again. With zero, throttling is returned like any failure.
	RetryFor time.Duration
	Clock    clock.Clock
	// Authenticated makes its decryptors open only what they authenticate.
	Authenticated bool

	running atomic.Int32
}

// Drain gives abandoned calls a moment to notice that their context has ended.
func (l *Limits) Drain() {
	for pause := time.Millisecond; l.running.Load() > 0 && pause < 2*time.Second; pause *= 2 {
		time.Sleep(pause)
	}
}

// A Budget counts the calls that one driver has not returned from.
type Budget struct {
	limits      *Limits
	abandoned   atomic.Int32
	endIfPaused wait.Bell // nil except for a store's reads
}

// NewBudget returns a budget that shares nothing with any other.
func (l *Limits) NewBudget() *Budget { return &Budget{limits: l} }

// Do runs one call. Running out of time matches contract.ErrUnavailable, whatever
// the driver makes of that. What an abandoned call returns is dropped, so a
// slow old read can never replace a newer one.
func Do[T any](ctx context.Context, budget *Budget, call func(context.Context) (T, error)) (T, error) {
	giveUp := time.Now().Add(budget.limits.RetryFor)
	for refusals := 0; ; refusals++ {
		value, paused, err := attempt(ctx, budget, call)
		if err != nil && paused {
			return value, fmt.Errorf("%w (%w)", err, ErrPaused)
		}
		if !errors.Is(err, contract.ErrThrottled) {
			return value, err
		}
		delay := max(contract.RetryAfter(err), throttleBackoff.After(refusals))
		if delay > time.Until(giveUp) || !wait.Sleep(ctx, delay) {
			return value, err
		}
	}
}

// Run is Do for a call that returns no value.
func Run(ctx context.Context, budget *Budget, call func(context.Context) error) error {
	_, err := Do(ctx, budget, func(ctx context.Context) (struct{}, error) { return struct{}{}, call(ctx) })
	return err
}

// ErrPaused marks a failure that overlapped a pause of the process, and so says
// nothing about the driver. Its time limit may have run out, or its connection
// closed, while it could not run.
var ErrPaused = errors.New("this process was paused during the call")

// ErrNotCalled marks a failure that came before the driver was asked anything.
var ErrNotCalled = errors.New("not tried")

func attempt[T any](ctx context.Context, budget *Budget, call func(context.Context) (T, error)) (none T, paused bool, _ error) {
	obstacle := ctx.Err()
	if obstacle == nil && budget.abandoned.Load() >= maxAbandonedCalls {
		obstacle = fmt.Errorf("%d earlier calls have still not returned", maxAbandonedCalls)
	}
	if obstacle != nil {
		return none, false, fmt.Errorf("%w: %w: %w", contract.ErrUnavailable, ErrNotCalled, obstacle)
	}
	limits := budget.limits
	last, allowance := limits.Clock.Now(), min(clock.Lateness, limits.Timeout/2)
	ctx, cancel := context.WithTimeout(contract.WithLogger(ctx, limits.Logger), limits.Timeout)
	defer cancel()

	var (
		value    T
		err      = errExited
		returned = make(chan struct{})
		settled  atomic.Bool // by whichever side comes first
	)
	limits.running.Add(1)
	go func() {
		defer func() {
			limits.running.Add(-1)
			if settled.Swap(true) {
				budget.abandoned.Add(-1)
			}
			close(returned)
		}()
		err = Recovered(func() (err error) {
			if value, err = call(ctx); err != nil {
				_, _ = err.Error(), errors.Is(err, errExited) // a nil pointer in it panics here, and not later
			}
			return err
		})
	}()

	for over := false; !over; {
		asked := false
		select {
		case <-returned:
		case <-ctx.Done():
		case <-time.After(beat):
		case <-budget.endIfPaused:
			asked = true
		}
		// In this order, so that a pause that ended the call is seen.
		over = settled.Load() || ctx.Err() != nil
		now := limits.Clock.Now()
		if late := now.Sub(last) - beat; late > beat && !paused {
			allowance -= late
		}
		if paused, last = allowance < 0, now; paused && asked {
			cancel()
		}
	}

	if !settled.Swap(true) {
		budget.abandoned.Add(1)
		return none, paused, noAnswer(ctx.Err())
	}
	if err == nil || ctx.Err() == nil || errors.Is(err, contract.ErrUnavailable) {
		return value, paused, err
	}
	if !errors.Is(err, ctx.Err()) {
		err = fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return value, paused, noAnswer(err)
}

func noAnswer(cause error) error {
	return fmt.Errorf("%w: no answer in time: %w", contract.ErrUnavailable, cause)
}

var errExited = fmt.Errorf("%w: the driver ended its goroutine", contract.ErrUnavailable)

// Recovered turns a panic into an outage, since it says nothing about the data.
func Recovered(call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: the driver panicked: %v", contract.ErrUnavailable, cause)
		}
	}()
	return call()
}
