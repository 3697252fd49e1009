package core

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

var (
	errNotRestored = errors.New("cannot restore lost elements")
	errNotShown    = errors.New("does not return it")
)

// The writer makes the roller's writes, and decides whether each has landed.
//
// .NET refuses a ring that holds one id twice. So a write that was accepted, or
// whose outcome is unknown with no condition to keep out a second copy, is not
// repeated until a whole read has settled it: one that shows the element, or that
// began long enough afterwards. If it is absent, a new key is then replaced by
// another, and a lost one is sent again.
type writer struct {
	config  *config
	store   *store
	factory *keyFactory
	state   *state

	pending   *pendingKey
	replaced  int // pending keys in a row
	unsettled map[*keyxml.Element]sentWrite
}

type sentWrite struct {
	at        time.Time
	unguarded bool  // a second copy would not be kept out
	err       error // what it failed with, or errNotShown if it was accepted
}

// settle forgets the writes that a snapshot settles.
func (w *writer) settle(s *snapshot) {
	if w.pending != nil && s.ByID[w.pending.plain.Key.ID] != nil {
		w.pending = nil
	}
	if _, due := s.Stored.Due(s.from); !due {
		w.replaced = 0
	}
	maps.DeleteFunc(w.unsettled, func(e *keyxml.Element, sent sentWrite) bool {
		lost := slices.Contains(s.Lost, e)
		if !lost && (e.Key == nil || s.ByID[e.Key.ID] != nil) {
			return true
		}
		switch age := s.refreshed.Monotonic.Sub(sent.at); {
		case errors.Is(sent.err, errNotShown) && age < defaultInterval:
			return false
		case !sent.unguarded:
			return true
		case lost:
			return age >= lateWrite
		// Each replacement costs a master key, so they are spaced out, and are quick
		// only while nothing can be protected.
		case s.hasKey():
			return age >= wait.Backoff{First: slowestRetry, Limit: idleWait}.Exactly(w.replaced)
		default:
			return age >= wait.Backoff{First: firstRetry / 2, Limit: slowestRetry}.Exactly(w.replaced)
		}
	})
}

// stopWaiting lets the next read settle the writes that failed, however soon it
// is, and reports whether there were any.
func (w *writer) stopWaiting() bool {
	before := len(w.unsettled)
	maps.DeleteFunc(w.unsettled, func(_ *keyxml.Element, sent sentWrite) bool { return !errors.Is(sent.err, errNotShown) })
	return len(w.unsettled) < before
}

// addKey takes the pending key as far as it can.
func (w *writer) addKey(ctx context.Context, s *snapshot, activation time.Time) error {
	key := w.pending
	if key != nil && w.unsettled[key.ready].err != nil {
		return w.unsettled[key.ready].err
	}
	created, err := w.factory.creationDate(s.All, s.RevokedBefore, s.from)
	if err != nil {
		return err
	}
	if key == nil || key.spent || !isStillRight(key.plain.Key, s, activation) {
		if key != nil && key.spent {
			w.replaced++
		}
		if key, err = w.factory.newKey(created, activation, s.from.Add(w.config.lifetime)); err != nil {
			return err
		}
		w.pending = key
	}
	if key.ready == nil {
		// If the vault took long, the store is read again first.
		if err := w.factory.prepare(ctx, key); err != nil || !s.isRecent(w.config.clock.Now()) {
			return err
		}
	}
	w.state.change(func(f *facts) { f.Expect(key.ready.Key, key.material) })
	if _, err = w.send(ctx, s, key.ready); err == nil {
		w.factory.logStored(key)
	}
	key.spent = w.unsettled[key.ready].unguarded
	return err
}

// isStillRight reports whether a pending key would serve as the one that is due.
func isStillRight(key *keyxml.Key, s *snapshot, activation time.Time) bool {
	if key.Created.Before(s.RevokedBefore) || !key.Expiration.After(activation) {
		return false
	}
	return key.Activation.Equal(activation) || s.preferred == nil && s.Stored.WouldBeDefault(key, s.from)
}

// restorable returns the lost elements that may be sent now, and why others may not yet.
func (w *writer) restorable(s *snapshot) (lost []*keyxml.Element, unsettled error) {
	for _, e := range s.Lost {
		if sent, found := w.unsettled[e]; found {
			unsettled = fmt.Errorf("%w: %w", errNotRestored, sent.err)
		} else if e.Key == nil || !s.ByID[e.Key.ID].Garbled {
			lost = append(lost, e)
		}
	}
	return lost, unsettled
}

func (w *writer) restore(ctx context.Context, s *snapshot, lost []*keyxml.Element) error {
	stored, err := w.send(ctx, s, lost...)
	if err != nil {
		return fmt.Errorf("%w: %w", errNotRestored, err)
	}
	w.store.logger.Error("dataprotection: the store had lost elements, and they were written back", "store", w.store.name, "elements", stored)
	return nil
}

// send appends elements, or as many as fit in a batch, if the store is still as in s.
func (w *writer) send(ctx context.Context, s *snapshot, elements ...*keyxml.Element) (stored int, err error) {
	batch := make([]Element, len(elements))
	for i, element := range elements {
		batch[i] = toElement(element)
	}
	sent, err := w.store.AppendAfter(ctx, s.version, batch)
	for i, e := range elements[:max(sent.Stored, sent.Unguarded)] {
		cause := err
		switch {
		case i < sent.Stored:
			cause = fmt.Errorf("it accepted %s, and %w", e.FriendlyName(), errNotShown)
		case e.Key == nil:
			continue // a second copy of a revocation does no harm
		case wasPaused(err):
			cause = errors.New(err.Error()) // the outcome stays unknown after the pause
		}
		w.unsettled[e] = sentWrite{time.Now(), i < sent.Unguarded, w.store.failed("write", cause)}
	}
	return sent.Stored, w.store.failed("write", err)
}
