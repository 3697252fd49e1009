package core

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	// Open starts no new attempt after this long, unless a store with a quota has
	// throttled it.
	openWindow = 4 * shortWait
	// How long Open and Refresh wait for keys other than the default to be decrypted.
	warmUpWait = 2 * shortWait
)

// firstLoad works the reader and the roller on the caller's context, before
// either has a goroutine.
func (p *Provider) firstLoad(ctx context.Context) error {
	began, window := time.Now(), openWindow
	retries, backoff := retries{timings: p.reader.timings}, wait.Backoff{First: firstRetry, Limit: shortWait}
	for tries := 1; ; tries++ {
		err := p.load(ctx)
		if err == nil {
			p.warmUp(ctx)
			return nil
		}
		if retries.quota && errors.Is(err, ErrThrottled) {
			window, backoff.Limit = longWait, openWindow
		}
		retries.record(err, backoff)
		if (!wasPaused(err) || tries >= maxTries) && (!errors.Is(err, ErrUnavailable) || retries.due.Sub(began) > window) {
			return err
		}
		p.store.logger.Debug("dataprotection: retrying the first load of the key ring", "error", err)
		if wait.Sleep(ctx, time.Until(retries.due)) {
			continue
		}
		if !errors.Is(err, ctx.Err()) {
			err = fmt.Errorf("%w (%w)", err, ctx.Err())
		}
		return err
	}
}

// load makes one attempt, and says why the result is not good enough to open on.
func (p *Provider) load(ctx context.Context) error {
	if err := p.reader.read(ctx); err != nil {
		return err
	}
	err := p.roller.turn(ctx, true, false)
	switch c, s := p.config, p.state.load(); {
	case s.readErr != nil:
		return s.readErr
	case c.unprotectOnly:
	case s.preferred != nil:
		// Only a vault that is down or denies fails Open. Any other cause, such as
		// a TLS certificate that is not trusted, is an alarm.
		if err := p.opener.await(ctx, s.preferred); contract.IsUnavailableOrDenied(err) {
			return noDefaultKeyError(err)
		}
		return nil
	case errors.Is(err, ErrFutureRevocation) && !c.noGeneration:
		return nil
	}
	return err
}

// warmUp makes it unlikely that a call ever waits for a decryptor, and lets the
// alarm tell of a key that cannot be opened.
func (p *Provider) warmUp(ctx context.Context) {
	_, _ = p.state.await(ctx, warmUpWait, func(s *snapshot) bool { // the opener goes on regardless
		for _, key := range s.ByID {
			if !key.Revoked && s.Secret(key).Untried() {
				return false
			}
		}
		return true
	})
}
