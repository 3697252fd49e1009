package filesystem

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A systemError is an error from the operating system, with the sentinel that
// it amounts to. Its text may have a file's name, which anyone may have chosen.
type systemError struct{ kind, cause error }

func (e *systemError) Error() string   { return redact.Line(fmt.Sprintf("%v: %v", e.kind, e.cause)) }
func (e *systemError) Unwrap() []error { return []error{e.kind, e.cause} }

func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrPermission):
		return &systemError{core.ErrDenied, withOwnership(err)}
	case isReadOnly(err):
		return &systemError{core.ErrDenied, err}
	case isBadPath(err):
		return &systemError{core.ErrMisconfigured, err}
	}
	return &systemError{core.ErrUnavailable, err}
}

// backOff waits before a further attempt, and reports whether the context lasted.
func backOff(ctx context.Context, attempt int) bool {
	return wait.Sleep(ctx, wait.Backoff{First: time.Millisecond, Limit: 32 * time.Millisecond}.After(attempt))
}

// whileBusy repeats a call for about a second while Windows says that the file
// is in use, as it is during a rename or a virus scan.
func whileBusy(ctx context.Context, call func() error) error {
	for attempt := 0; ; attempt++ {
		if err := call(); !isBusy(err) || attempt == 35 || !backOff(ctx, attempt) {
			return err
		}
	}
}
