package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

const (
	// A vault throttles, and a ring may have a thousand keys.
	concurrentUnwraps = 4
	// An attempt that takes longer gives up its place, so that one decryptor
	// that hangs does not hold up the keys of another.
	longestTurn = time.Second
	// The longest wait before a key that was refused is tried again.
	slowestRetryOfRefusal = 5 * time.Minute
)

// The opener decrypts keys ahead of need, so that a later outage of the vault
// fails no call. Each key has one goroutine at most, and so one attempt in flight.
type opener struct {
	ctx        context.Context
	tasks      *sync.WaitGroup
	state      *state
	decryptors keyxml.Decryptors
	logger     *slog.Logger
	turns      chan struct{}

	// The keys that have a goroutine, each with a channel that is closed to let it
	// skip the queue. The state's lock guards it.
	working map[*keyxml.Key]chan struct{}
}

func needsOpening(key *ledger.Key, secret *ledger.Secret) bool {
	hopeless := secret.Final || errors.Is(secret.Err, keyxml.ErrNoDecryptor)
	return secret.Opened == nil && !hopeless && (!key.Revoked || secret.Wanted && !secret.IsOpen())
}

// follow starts on whatever a new snapshot has to open.
func (o *opener) follow(s *snapshot) {
	for _, ranked := range s.All {
		key := s.ByID[ranked.ID]
		secret := s.Secret(key)
		if !needsOpening(key, secret) {
			continue
		}
		urgent, working := o.working[secret.Stored]
		if !working {
			urgent = make(chan struct{})
			o.working[secret.Stored] = urgent
			o.tasks.Go(func() { o.keepTrying(secret.Stored, urgent) })
		}
		if urgent != nil && (secret.Wanted || key == s.preferred) {
			close(urgent)
			o.working[secret.Stored] = nil
		}
	}
}

func (o *opener) keepTrying(stored *keyxml.Key, urgent <-chan struct{}) {
	// If the key is needed after all, this update starts another goroutine.
	defer func() {
		if o.ctx.Err() == nil {
			o.state.update(func(*ledger.Ledger, *health) { delete(o.working, stored) })
		}
	}()
	for failures := 0; o.stillNeeds(stored); failures++ {
		material, err := o.attempt(stored, urgent)
		switch {
		case o.ctx.Err() != nil:
			return
		case err == nil && failures > 0:
			o.logger.Info("dataprotection: a key can be opened now", "key", KeyID(stored.ID))
		case err != nil && failures == 0:
			o.logger.Warn("dataprotection: a key cannot be opened", "key", KeyID(stored.ID), "error", err)
		}
		o.state.update(func(l *ledger.Ledger, _ *health) { l.Settle(stored, material, err) })

		retries := wait.Backoff{First: firstRetry, Limit: slowestRetryOfRefusal}
		if IsOutage(err) {
			retries.Limit = slowestRetry
		}
		if !o.stillNeeds(stored) || !wait.Sleep(o.ctx, o.state.pace.backoff(retries, failures, err)) {
			return
		}
	}
}

func (o *opener) stillNeeds(stored *keyxml.Key) bool {
	s := o.state.load()
	key := s.ByID[stored.ID]
	return key != nil && s.Secret(key).Stored == stored && needsOpening(key, s.Secret(key))
}

func (o *opener) attempt(stored *keyxml.Key, urgent <-chan struct{}) (material *payload.Key, err error) {
	select {
	case o.turns <- struct{}{}:
		giveUpTurn := sync.OnceFunc(func() { <-o.turns })
		defer giveUpTurn()
		defer time.AfterFunc(longestTurn, giveUpTurn).Stop()
	case <-urgent:
	case <-o.ctx.Done():
	}
	err = drivercall.Recovered(func() (err error) {
		material, err = stored.Open(o.ctx, o.decryptors)
		return err
	})
	return material, err
}

// await waits for the first attempt at a key, and for no later one. Without an
// error, the key is open.
func (o *opener) await(ctx context.Context, key *ledger.Key) error {
	if s := o.state.load(); !s.closed && !s.Secret(key).IsOpen() && !s.Secret(key).Wanted {
		o.state.update(func(l *ledger.Ledger, _ *health) { l.Want(key) })
	}
	s, err := o.state.await(ctx, 0, func(s *snapshot) bool { return s.Secret(key).IsOpen() || !s.Secret(key).Untried() })
	switch {
	case s.closed:
		return ErrClosed
	case s.Secret(key).IsOpen():
		return nil
	case err != nil:
		return unusableKeyError(key, fmt.Errorf("%w: it is still being decrypted: %w", ErrUnavailable, err))
	}
	return unusableKeyError(key, s.Secret(key).Err)
}

func unusableKeyError(key *ledger.Key, cause error) error {
	return &KeyError{ID: KeyID(key.ID), Err: fmt.Errorf("%w: %w", ErrKeyUnusable, cause)}
}
