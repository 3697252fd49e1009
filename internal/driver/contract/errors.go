package contract

import (
	"errors"
	"fmt"
	"time"
)

// The kinds of failure.
var (
	ErrUnavailable   = errors.New("unavailable")
	ErrThrottled     = errors.New("throttled")
	ErrDenied        = errors.New("access denied")
	ErrDamaged       = errors.New("damaged")
	ErrMisconfigured = errors.New("misconfigured")
	ErrConflict      = errors.New("the ring changed since it was read")
)

// Misconfigured is [fmt.Errorf] for an error that matches [ErrMisconfigured].
func Misconfigured(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrMisconfigured, fmt.Errorf(format, args...))
}

// IsUnavailableOrDenied is true of the two kinds by which a driver says nothing
// about the data. Applications ask core.IsOutage, which covers more.
func IsUnavailableOrDenied(err error) bool {
	return errors.Is(err, ErrUnavailable) || errors.Is(err, ErrDenied)
}

// An Outage is a sentinel error of another package for which core.IsOutage is
// true, whatever cause is wrapped beside it.
type Outage string

func (o Outage) Error() string { return string(o) }

// Throttled is a refusal for going too fast.
type Throttled struct {
	Cause      error
	RetryAfter time.Duration
}

func (e *Throttled) Error() string {
	if e.Cause == nil {
		return ErrThrottled.Error()
	}
	return fmt.Sprintf("%v: %v", ErrThrottled, e.Cause)
}

// Is makes throttling a kind of unavailability.
func (e *Throttled) Is(target error) bool { return target == ErrThrottled || target == ErrUnavailable }

func (e *Throttled) Unwrap() error { return e.Cause }

// RetryAfter returns how long a service asked to be left alone, or zero.
func RetryAfter(err error) time.Duration {
	if throttled, ok := errors.AsType[*Throttled](err); ok {
		return max(throttled.RetryAfter, 0)
	}
	return 0
}
