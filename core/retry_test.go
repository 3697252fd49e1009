package core_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestARetryKeepsItsKey(t *testing.T) {
	reset := errors.New("connection reset")
	for name, c := range map[string]struct {
		conditional bool
		failure     error
		maxKeys     int
	}{
		"denied":                         {true, core.ErrDenied, 1},
		"reset":                          {true, reset, 1},
		"denied, with no condition":      {false, core.ErrDenied, 1},
		"throttled, with no condition":   {false, core.Throttled(nil, 0), 1},
		"in doubt, with no condition":    {false, reset, 20},
		"denied late, with no condition": {false, errors.Join(core.ErrUnavailable, core.ErrDenied), 20},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, v, sink := &store{}, &vault{}, &escrow{}
				var repository core.XMLRepository = s
				if !c.conditional {
					repository = unconditional{s}
				}
				provider := open(t, repository, core.WithEncryptor(v), core.WithKeyEscrow(sink), core.WithKeyLifetime(7*day), core.WithRefreshInterval(day))
				s.writes.set(failWith(c.failure))
				time.Sleep(5*day + 8*time.Hour)
				s.writes.set(nil)
				time.Sleep(time.Hour + time.Minute)

				wantOK(t, provider.Status().Err)
				wantEqual(t, "keys", s.keyCount(), 2)
				made := sink.keyCount() - 1
				wantEqual(t, "keys wrapped", int(v.wraps.calls.Load())-1, made)
				if made > c.maxKeys || c.maxKeys > 1 && int(s.writes.calls.Load())-1 != made {
					t.Errorf("%d keys were made, and sent %d times", made, s.writes.calls.Load()-1)
				}
			})
		})
	}
}

func TestAStepThatWorkedIsNotRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v, sink := &store{}, &vault{}, &escrow{}
		provider := open(t, s, core.WithEncryptor(v), core.WithKeyEscrow(sink))
		v.unwraps.set(failWith(core.ErrUnavailable))
		wantOK(t, provider.KeyManager().Revoke(t.Context(), keyOf(protect(t, provider)), ""))
		time.Sleep(time.Hour)
		v.unwraps.set(nil)
		time.Sleep(time.Minute)
		protect(t, provider)
		wantEqual(t, "keys escrowed", sink.keyCount(), 2)
		wantEqual(t, "keys wrapped", v.wraps.calls.Load(), 2)
	})
}

func TestADraftThatARevocationCoversIsNotStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := viaOwnLink{&store{}, &faultSwitch{}}
		provider := open(t, s)
		s.own.set(failWith(core.ErrDenied))
		for range 2 {
			time.Sleep(time.Hour)
			wantOK(t, provider.KeyManager().RevokeAll(t.Context(), ""))
		}
		s.own.set(nil)
		wantOK(t, provider.Refresh(t.Context()))
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

// late fails each write, and carries it out two minutes afterwards.
type late struct{ core.XMLRepository }

func (l late) Store(ctx context.Context, element core.Element) error {
	time.AfterFunc(2*time.Minute, func() { _ = l.XMLRepository.Store(ctx, element) })
	return errors.New("connection reset")
}

func TestAWriteThatLandsLateNeverStoresOneIDTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		must.Get(manager(s).Create(t.Context(), core.KeySpec{Activation: time.Now(), Expiration: time.Now().Add(day)}))
		open(t, late{s}, core.WithRestoreLostElements())
		time.Sleep(time.Hour)
		s.wipe()
		time.Sleep(time.Hour)
		wantEqual(t, "distinct keys", len(must.Get(manager(s).List(t.Context()))), s.keyCount())
		wantEqual(t, "restored", s.keyCount() >= 2, true)
	})
}

func TestARevokedKeyThatIsStillToComeIsReplacedTwoDaysAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, date := &store{}, time.Now().UTC().Add(10*day)
		provider := open(t, s, core.WithRefreshInterval(day))
		first, keys := keyOf(protect(t, provider)), provider.KeyManager()
		wantOK(t, keys.Revoke(t.Context(), must.Get(keys.Create(t.Context(), core.KeySpec{Activation: date})).ID, ""))
		time.Sleep(8*day - time.Second)
		wantEqual(t, "keys", s.keyCount(), 2)
		time.Sleep(2 * time.Second)
		next := provider.Status().NextKey
		wantEqual(t, "activation", next.Activation, date.Add(100*time.Nanosecond))
		wantEqual(t, "key", keyOf(protect(t, provider)), first)
		time.Sleep(3 * day)
		wantEqual(t, "key", keyOf(protect(t, provider)), next.ID)
		wantEqual(t, "keys", s.keyCount(), 3)
	})
}

// Like SQL without its lock, or S3 without conditional writes, it compares and then writes.
type lockless struct {
	*store
	slowOnce atomic.Bool
}

func (r *lockless) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if _, current, _ := r.Snapshot(ctx); current != version {
		return core.ErrConflict
	}
	contract.MarkUnguarded(ctx)
	if r.slowOnce.Swap(false) { // the server finishes after the client has given up
		time.AfterFunc(15*time.Second, func() { _ = r.Store(context.Background(), elements[0]) })
		return hang(ctx)
	}
	return r.Store(ctx, elements[0])
}

func TestALateWriteWithoutALockStoresNoIDTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &lockless{store: &store{}}
		provider := open(t, s)
		wantOK(t, manager(s).Revoke(t.Context(), keyOf(protect(t, provider)), ""))
		s.slowOnce.Store(true)
		time.Sleep(3 * time.Minute)
		wantEqual(t, "copies", copiesOf(s.store, keyOf(protect(t, provider))), 1)
	})
}
