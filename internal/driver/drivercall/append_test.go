package drivercall_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
)

// A plain store answers the element "second" with its error.
type plain struct{ err error }

func (plain) Elements(context.Context) ([]core.Element, error) { return nil, nil }

func (p plain) Store(_ context.Context, element core.Element) error {
	if element.Name == "second" {
		return p.err
	}
	return nil
}

type conditional struct {
	plain
	lockless bool
}

func (conditional) Snapshot(context.Context) ([]core.Element, core.Version, error) {
	return nil, "", nil
}

func (c conditional) StoreIfUnchanged(ctx context.Context, _ core.Version, _ []core.Element) error {
	if c.lockless {
		contract.MarkUnguarded(ctx)
	}
	return c.err
}

func TestAppendAfterSaysWhatCouldBeStoredTwice(t *testing.T) {
	lost, throttled := errors.New("connection reset"), core.Throttled(nil, 0)
	for _, c := range []struct {
		name              string
		store             core.XMLRepository
		stored, unguarded int
	}{
		{"plain", plain{}, 3, 3},
		{"plain, reply lost", plain{lost}, 1, 2},
		{"plain, denied", plain{core.ErrDenied}, 1, 1},
		{"plain, denied after an outage", plain{errors.Join(core.ErrUnavailable, core.ErrDenied)}, 1, 2},
		{"plain, throttled", plain{throttled}, 1, 1},
		{"conditional", conditional{}, 3, 0},
		{"conditional, reply lost", conditional{plain{lost}, false}, 0, 0},
		{"lockless", conditional{plain{}, true}, 3, 3},
		{"lockless, reply lost", conditional{plain{lost}, true}, 0, 3},
		{"lockless, conflict", conditional{plain{core.ErrConflict}, true}, 0, 0},
		{"lockless, denied", conditional{plain{core.ErrDenied}, true}, 0, 0},
	} {
		limits := &drivercall.Limits{Timeout: time.Hour, Logger: slog.New(slog.DiscardHandler)}
		store := drivercall.NewStore[core.Element, core.Version, core.Limits](c.store, limits)
		sent, err := store.AppendAfter(t.Context(), "", []core.Element{{Name: "first"}, {Name: "second"}, {Name: "third"}})
		if sent.Stored != c.stored || sent.Unguarded != c.unguarded || (err == nil) != (c.stored == 3) {
			t.Errorf("%s: %+v and %v, want %d stored and %d unguarded", c.name, sent, err, c.stored, c.unguarded)
		}
	}
}
