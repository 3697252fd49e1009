package core_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var outages = map[string]fault{"refused": failWith(errors.New("refused")), "denied": failWith(core.ErrDenied), "silent": hang}

// serveFor fails the test if any call fails or waits.
func serveFor(t *testing.T, provider *core.Provider, span time.Duration, payloads ...[]byte) {
	t.Helper()
	for range 50 {
		start := time.Now()
		for _, payload := range append(payloads, protect(t, provider)) {
			wantOK(t, unprotect(t, provider, payload))
		}
		wantEqual(t, "time spent waiting", time.Since(start), 0)
		time.Sleep(span / 50)
	}
}

func TestAWarmInstanceRidesOutTheStore(t *testing.T) {
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, log := &store{}, &logBuffer{}
				must.Get(manager(s).Create(t.Context(), core.KeySpec{Activation: time.Now(), Expiration: time.Now().Add(49 * time.Hour)}))
				provider := open(t, s, log.option())
				first := protect(t, provider)

				s.reads.set(outage)
				serveFor(t, provider, 50*time.Hour, first)
				status := provider.Status()
				wantEqual(t, "the expired key serves", status.DefaultKey.ID, keyOf(first))
				wantEqual(t, "time to expiry", status.TimeToExpiry, -time.Hour)
				wantEqual(t, "ring age", status.RingAge, 50*time.Hour)
				wantEqual(t, "keys", s.keyCount(), 1)
				if _, ok := errors.AsType[*core.StoreError](status.Err); !ok || !strings.Contains(status.Err.Error(), "which expired") {
					t.Fatalf("alarm: %v", status.Err)
				}
				wantEqual(t, "alarms logged", strings.Count(log.String(), "level=ERROR"), 2)

				s.writes.set(slow(5 * time.Second)) // calls do not wait for the new key either
				s.reads.set(nil)
				serveFor(t, provider, 40*time.Second, first)
				wantOK(t, provider.Status().Err)
				wantEqual(t, "keys", s.keyCount(), 2)
				wantEqual(t, "the expired key serves", keyOf(protect(t, provider)) == keyOf(first), false)
				wantEqual(t, "recovery logged", strings.Contains(log.String(), "healthy again"), true)
			})
		})
	}
}

func TestAnExpiryThatNobodySawCostsOneShortWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		first := protect(t, provider)
		s.reads.set(hang)
		c.advance(100 * day)
		start := time.Now()
		wantEqual(t, "key", keyOf(protect(t, provider)), keyOf(first))
		wantEqual(t, "wait", time.Since(start), time.Second)
		serveFor(t, provider, time.Minute, first)
	})
}

func TestACallerInAHurryGetsTheKeyThatJustExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		first := protect(t, provider)
		s.reads.set(hang)
		c.advance(100 * day)
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		wantEqual(t, "key", keyOf(must.Get(provider.Protector("test").Protect(ctx, nil))), keyOf(first))
	})
}

func TestACallerThatGivesUpOnANewKeyIsToldSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := &store{}, &logBuffer{}
		provider := open(t, s, log.option())
		wantEqual(t, "the first key is logged", strings.Count(log.String(), "stored a new key"), 1)
		wantOK(t, manager(s).RevokeAll(t.Context(), ""))
		s.writes.set(hang)
		time.AfterFunc(0, func() { _ = provider.Refresh(t.Context()) })
		time.Sleep(time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := provider.Protector("test").Protect(ctx, nil)
		wantErr(t, err, context.DeadlineExceeded, "the test store")
	})
}

func TestACallThatCloseOvertakesFailsCleanly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		payload := protect(t, open(t, s, core.WithEncryptor(&vault{})))
		var closing atomic.Pointer[core.Provider]
		// A call reads the clock just after it has taken its snapshot.
		provider := open(t, s, core.WithClock(func() time.Time {
			if provider := closing.Swap(nil); provider != nil {
				_ = provider.Close()
			}
			return time.Now()
		}))
		synctest.Wait()
		closing.Store(provider)
		wantErr(t, unprotect(t, provider, payload), core.ErrClosed)
	})
}

func TestARevokedKeyNeverServesThroughAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s)
		payload := protect(t, provider)
		wantOK(t, manager(s).Revoke(t.Context(), keyOf(payload), ""))
		s.writes.set(failWith(errors.New("full")))
		time.Sleep(time.Minute)

		before := s.reads.calls.Load()
		for range 1000 {
			wantErr(t, protectErr(t, provider), core.ErrNoDefaultKey, "full")
		}
		if reads := s.reads.calls.Load() - before; reads > 5 {
			t.Errorf("failing calls cost %d reads", reads)
		}
		wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)
	})
}

func TestAColdOpenRetriesAndThenFails(t *testing.T) {
	openFor := func(t *testing.T, ctx context.Context, s *store) (time.Duration, error) {
		start := time.Now()
		_, err := core.Open(ctx, s, quiet)
		if _, ok := errors.AsType[*core.StoreError](err); !ok || s.keyCount() != 0 {
			t.Fatalf("got %v, and %d keys", err, s.keyCount())
		}
		return time.Since(start), err
	}
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		s.reads.set(outages["refused"])
		took, err := openFor(t, t.Context(), s)
		wantErr(t, err, core.ErrUnavailable, "the test store", "refused")
		wantEqual(t, "a few seconds", 3*time.Second <= took && took <= 4*time.Second, true)

		for _, outage := range []fault{outages["refused"], hang} {
			s.reads.set(outage)
			ctx, cancel := context.WithTimeout(t.Context(), 600*time.Millisecond)
			took, err = openFor(t, ctx, s)
			cancel()
			wantErr(t, err, core.ErrUnavailable)
			wantErr(t, err, context.DeadlineExceeded)
			wantEqual(t, "time", took, 600*time.Millisecond)
		}

		for _, lasting := range []error{core.ErrDenied, core.ErrDamaged, core.ErrMisconfigured} {
			s.reads.set(failWith(lasting))
			took, err = openFor(t, t.Context(), s)
			wantErr(t, err, lasting)
			wantEqual(t, "also unavailable", errors.Is(err, core.ErrUnavailable), false)
			wantEqual(t, "time", took, 0)
		}

		s.reads.set(outages["refused"])
		time.AfterFunc(2*time.Second, func() { s.reads.set(nil) })
		protect(t, open(t, s))
	})
}

func TestASlowOldReadNeverReplacesANewerRing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s, core.WithRefreshInterval(day))
		s.reads.set(slow(time.Hour)) // and deaf to its context
		wantErr(t, provider.Refresh(t.Context()), core.ErrUnavailable)
		s.reads.set(nil)

		newer := underNewKey(t, s)
		wantOK(t, provider.Refresh(t.Context()))
		time.Sleep(2 * time.Hour)
		wantEqual(t, "default", keyOf(protect(t, provider)), keyOf(newer))
		wantOK(t, provider.Status().Err)
	})
}

// forgetful accepts writes and drops them.
type forgetful struct{ *store }

func (f forgetful) StoreIfUnchanged(ctx context.Context, _ core.Version, _ []core.Element) error {
	return f.writes.call(ctx)
}

func TestAKeyIsNotUsedUntilItIsReadBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := forgetful{&store{}}
		_, err := core.Open(t.Context(), s, quiet)
		wantErr(t, err, core.ErrNoDefaultKey, "does not return it")
		wantEqual(t, "writes", s.writes.calls.Load(), 1)
	})
}

// lostReply stores, and then reports a failure.
type lostReply struct{ core.XMLRepository }

func (l lostReply) Store(ctx context.Context, element core.Element) error {
	return errors.Join(l.XMLRepository.Store(ctx, element), errors.New("connection reset"))
}

func TestALostReplyMakesNoSecondKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		protect(t, open(t, lostReply{s}))
		wantEqual(t, "keys", s.keyCount(), 1)
	})
}

type closer struct{ closed int }

func (c *closer) Close() error { c.closed++; return nil }

// A bubble fails if any goroutine outlives its test.
func TestCloseEndsEverything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v, owned := &store{}, &vault{}, &closer{}
		provider := open(t, s, core.WithCloser(owned), core.WithEncryptor(v))
		payload, peers := protect(t, provider), underNewKey(t, s, core.WithEncryptor(v))
		v.unwraps.set(hang)

		waiting := make(chan error)
		go func() { waiting <- unprotect(t, provider, peers) }()
		synctest.Wait()
		s.reads.set(hang)
		go func() { waiting <- unprotect(t, provider, invented(payload, 1)) }()
		synctest.Wait()

		wantOK(t, provider.Close())
		wantOK(t, provider.Close())
		wantEqual(t, "closes", owned.closed, 1)
		_, listErr := provider.KeyManager().List(t.Context())
		for _, err := range []error{
			<-waiting, <-waiting, protectErr(t, provider), unprotect(t, provider, payload),
			provider.Refresh(t.Context()), provider.Status().Err, listErr,
		} {
			wantErr(t, err, core.ErrClosed)
		}

		s.reads.set(failWith(core.ErrDenied))
		for _, option := range []core.Option{quiet, core.WithKeyLifetime(day)} {
			owned := &closer{}
			if _, err := core.Open(t.Context(), s, core.WithCloser(owned), option); err == nil || owned.closed != 1 {
				t.Errorf("a failed Open: %v, with %d closes", err, owned.closed)
			}
		}
	})
}
