package core

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/host/wait"
	"github.com/dataprotection/dataprotection/internal/ring/ledger"
)

const (
	// How long a store may take to show an element that it accepted.
	readBackPatience = time.Minute
	// A draft that took longer than this to prepare is sent after another read.
	promptly = time.Second
)

// The waits before a draft whose fate is unknown is replaced.
var (
	redrafts           = wait.Backoff{First: slowestRetry, Limit: time.Hour}
	redraftsWithoutKey = wait.Backoff{First: firstRetry / 2, Limit: slowestRetry}
)

var errNotRestored = errors.New("cannot restore lost elements")

// The writer makes the roller's writes, and remembers them. .NET fails a ring
// that holds one id twice, so a key is sent again only by a conditional append,
// or after a definite refusal.
type writer struct {
	store *store
	mint  *mint
	state *state

	draft *draft
	// The keys that an unconditional store may yet turn out to hold.
	inDoubt map[guid.GUID]bool
	// Each draft that ends in doubt costs a new master key, so they are spaced out.
	doubts    int
	doubtedAt time.Time
	doubt     error

	// The last element that the store accepted, until a read shows it.
	unconfirmed *keyxml.Element
	acceptedAt  time.Time
}

// confirm forgets the writes that a snapshot shows.
func (w *writer) confirm(s *snapshot) {
	if w.draft != nil && s.ByID[w.draft.plain.Key.ID] != nil {
		w.draft, w.doubts = nil, 0
	}
	for id := range w.inDoubt {
		if key := s.ByID[id]; key != nil && !key.Lost {
			delete(w.inDoubt, id)
		}
	}
	if _, due := s.Stored.Due(s.from); !due {
		w.doubts = 0
	}
	if e := w.unconfirmed; e != nil && (e.Key == nil || s.ByID[e.Key.ID] != nil) && !slices.Contains(s.Lost, e) {
		w.unconfirmed = nil
	}
}

// checkReadBack keeps a store whose reads lag from being written to again and again.
func (w *writer) checkReadBack() error {
	if w.unconfirmed != nil && time.Since(w.acceptedAt) < readBackPatience {
		return w.store.failed("read", fmt.Errorf("it accepted %s, and does not return it", w.unconfirmed.FriendlyName()))
	}
	return nil
}

func (w *writer) addKey(ctx context.Context, s *snapshot, activation time.Time) error {
	if err := w.checkReadBack(); err != nil {
		return err
	}
	created, err := w.mint.creationDate(s.All, s.RevokedBefore, s.from)
	if err != nil {
		return err
	}
	if w.draft == nil || w.inDoubt[w.draft.plain.Key.ID] || !isStillRight(w.draft.plain.Key, s, activation) {
		if w.doubts > 0 && time.Since(w.doubtedAt) < w.redraftDelay(s) {
			return w.doubt
		}
		if w.draft != nil {
			delete(w.inDoubt, w.draft.plain.Key.ID)
		}
		if w.draft, err = w.mint.draft(created, activation, s.from.Add(w.mint.config.lifetime)); err != nil {
			return err
		}
	}

	d, now := w.draft, w.state.config.clock.Now
	if began := now(); d.ready == nil {
		if err := w.mint.prepare(ctx, d); err != nil || now().Sub(began) > promptly {
			return err
		}
	}
	w.state.update(func(l *ledger.Ledger, _ *health) { l.Expect(d.ready.Key, d.material) })
	if _, err = w.send(ctx, s, d.ready); err == nil {
		w.mint.logStored(d)
	}
	if w.inDoubt[d.ready.Key.ID] {
		w.doubts, w.doubtedAt, w.doubt = w.doubts+1, time.Now(), err
		if err == nil {
			w.doubt = w.checkReadBack()
		}
	}
	return err
}

// redraftDelay is short only while nothing can be protected.
func (w *writer) redraftDelay(s *snapshot) time.Duration {
	if s.preferred == nil && s.standby == nil {
		return redraftsWithoutKey.Exactly(w.doubts - 1)
	}
	return redrafts.Exactly(w.doubts - 1)
}

// isStillRight reports whether a draft would serve as the key that is due.
func isStillRight(draft *keyxml.Key, s *snapshot, activation time.Time) bool {
	if draft.Created.Before(s.RevokedBefore) || !draft.Expiration.After(activation) {
		return false
	}
	return draft.Activation.Equal(activation) || s.preferred == nil && s.Stored.WouldBeDefault(draft, s.from)
}

func (w *writer) restorable(s *snapshot) []*keyxml.Element {
	return slices.DeleteFunc(slices.Clone(s.Lost), func(e *keyxml.Element) bool {
		return e.Key != nil && (w.inDoubt[e.Key.ID] || s.ByID[e.Key.ID].Garbled)
	})
}

func (w *writer) canRestore(s *snapshot) bool {
	return len(w.restorable(s)) > 0 || len(s.Lost) > 0 && w.checkReadBack() != nil
}

func (w *writer) restore(ctx context.Context, s *snapshot) error {
	if err := w.checkReadBack(); err != nil {
		return fmt.Errorf("%w: %w", errNotRestored, err)
	}
	stored, err := w.send(ctx, s, w.restorable(s)...)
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
	if err == nil {
		w.unconfirmed, w.acceptedAt = elements[sent.Stored-1], time.Now()
	}
	for _, element := range elements[:sent.Unguarded] {
		if element.Key != nil {
			w.inDoubt[element.Key.ID] = true
		}
	}
	return sent.Stored, w.store.failed("write", err)
}
