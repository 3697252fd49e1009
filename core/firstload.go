package core

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	// Open starts no new attempt after this long, or after the longer time once a
	// store with a quota has throttled it.
	openRetryWindow     = 4 * time.Second
	openThrottledWindow = 5 * time.Minute
	// How long to wait for keys other than the default to be decrypted.
	warmUpPatience = 2 * time.Second
)

// firstLoad works the reader and the roller on the caller's context, before
// either has a goroutine.
func firstLoad(ctx context.Context, parts *keyChooser) error {
	st := parts.reader.state
	began, window, retries := time.Now(), openRetryWindow, wait.Backoff{First: firstRetry, Limit: time.Second}
	for attempt := 0; ; attempt++ {
		parts.reader.read(ctx)
		parts.roller.turn(ctx, parts.reader.read, true)
		err := whyNotOpen(ctx, st, parts.opener)
		if err == nil {
			warmUp(ctx, st)
			return nil
		}
		if st.pace.rationed && errors.Is(err, ErrThrottled) {
			window, retries.Limit = openThrottledWindow, 4*time.Second
		}
		delay := st.pace.backoff(retries, attempt, err)
		if !errors.Is(err, ErrUnavailable) || time.Since(began)+delay > window {
			return err
		}
		parts.reader.store.logger.Debug("dataprotection: retrying the first load of the key ring", "error", err)
		if wait.Sleep(ctx, delay) {
			continue
		}
		if !errors.Is(err, ctx.Err()) {
			err = fmt.Errorf("%w (%w)", err, ctx.Err())
		}
		return err
	}
}

// whyNotOpen says whether the load that just ended is good enough to open on.
func whyNotOpen(ctx context.Context, st *state, opener *opener) error {
	switch c, s := st.config, st.load(); {
	case s.readErr != nil:
		return s.readErr
	case c.unprotectOnly && !c.existingRing:
		return nil
	case s.preferred != nil:
		if err := opener.await(ctx, s.preferred); !c.unprotectOnly && IsOutage(err) {
			return noDefaultKeyError(err)
		}
		return nil
	case errors.Is(s.rollErr, ErrFutureRevocation) && !c.noGeneration:
		return nil
	default:
		return s.rollErr
	}
}

// warmUp makes it unlikely that a call ever waits for a decryptor, and lets the
// alarm tell of a key that cannot be opened.
func warmUp(ctx context.Context, st *state) {
	_, _ = st.await(ctx, warmUpPatience, func(s *snapshot) bool { // the opener goes on regardless
		for _, key := range s.ByID {
			if !key.Revoked && s.Secret(key).Untried() {
				return false
			}
		}
		return true
	})
}
