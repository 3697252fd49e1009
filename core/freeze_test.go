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

// A clock that jumps while the timers stand still is what a suspended machine sees.

func TestNoCallIsAnsweredFromBeforeAFreeze(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for name, prepare := range map[string]func(*testing.T, *store, *clock, *core.Provider){
		"at rest": func(*testing.T, *store, *clock, *core.Provider) {},
		"with a read that will hang": func(t *testing.T, s *store, _ *clock, provider *core.Provider) {
			s.reads.set(hang)
			go func() { _ = provider.Refresh(t.Context()) }()
		},
		"with an old answer on its way": func(t *testing.T, s *store, _ *clock, provider *core.Provider) {
			s.reads.set(slow(100 * time.Millisecond))
			go func() { _ = provider.Refresh(t.Context()) }()
		},
		"in an outage that has since ended": func(t *testing.T, s *store, _ *clock, provider *core.Provider) {
			s.reads.set(failWith(core.ErrDenied))
			wantErr(t, provider.Refresh(t.Context()), core.ErrDenied)
		},
		"while catching up after another": func(t *testing.T, s *store, c *clock, provider *core.Provider) {
			s.reads.set(hang)
			go func() { _ = provider.Refresh(t.Context()) }()
			synctest.Wait()
			c.advance(20 * time.Second)
			time.Sleep(10*time.Second + time.Millisecond)
		},
	} {
		for _, jump := range []time.Duration{71 * time.Second, day, -day} {
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					s, c, log := &store{}, newClock(time.Now()), &logBuffer{}
					must.Get(manager(s).Create(t.Context(), core.KeySpec{Activation: time.Now().Add(-2 * day)}))
					provider := open(t, s, c.option(), log.option())
					payload := protect(t, provider)
					prepare(t, s, c, provider)
					synctest.Wait()
					s.reads.set(nil)
					wantOK(t, manager(s).Revoke(t.Context(), keyOf(payload), ""))
					c.advance(jump)

					start := time.Now()
					_, err := provider.Protector("test").Unprotect(ended, payload)
					wantErr(t, err, core.ErrKeyRevoked)
					wantEqual(t, "a short wait", time.Since(start) < time.Second, true)
					wantOK(t, unprotect(t, provider, protect(t, provider)))
					wantOK(t, provider.Refresh(t.Context()))
					wantEqual(t, "the store is blamed", strings.Contains(log.String(), "no answer"), false)
				})
			})
		}
	}
}

func TestProtectAfterAFreezeAvoidsARevokedKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		revoked := keyOf(protect(t, provider))
		wantOK(t, manager(s).Revoke(t.Context(), revoked, ""))
		c.advance(time.Hour)
		wantEqual(t, "the revoked key is used", keyOf(protect(t, provider)) == revoked, false)
	})
}

func TestASilentStoreAfterAFreezeCostsOneSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		payload := protect(t, provider)
		s.reads.set(hang)
		c.advance(time.Hour)
		start := time.Now()
		wantOK(t, unprotect(t, provider, payload))
		wantEqual(t, "wait", time.Since(start), time.Second)
		wantErr(t, provider.Status().Err, core.ErrUnavailable, "the test store")
		serveFor(t, provider, time.Hour, payload)
	})
}

func TestARevocationFromAFastClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, laptop := &store{}, newClock(time.Now().Add(3*time.Minute))
		provider := open(t, s)
		before := protect(t, provider)
		wantOK(t, manager(s, laptop.option()).RevokeAllBefore(t.Context(), laptop.Now(), ""))
		wantOK(t, provider.Refresh(t.Context()))
		wantErr(t, unprotect(t, provider, before), core.ErrKeyRevoked)
		wantOK(t, unprotect(t, open(t, s), protect(t, provider)))
		wantEqual(t, "creation date", provider.Status().DefaultKey.Created, laptop.Now().UTC())
		wantEqual(t, "by hand", must.Get(manager(s).Create(t.Context(), core.KeySpec{})).Created, laptop.Now().UTC())
	})
}

func TestAKeyThatIsRevokedWhileItIsDecryptedIsRefused(t *testing.T) {
	for _, unwrap := range []fault{slow(5 * time.Second), hang} {
		synctest.Test(t, func(t *testing.T) {
			s, v := &store{}, &vault{}
			provider := open(t, s, core.WithEncryptor(v))
			payload := underNewKey(t, s, core.WithEncryptor(&vault{}))
			v.unwraps.set(unwrap)
			time.AfterFunc(time.Second, func() {
				v.unwraps.set(nil)
				if err := provider.KeyManager().Revoke(t.Context(), keyOf(payload), ""); err != nil {
					t.Error(err)
				}
			})
			wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)
		})
	}
}

func TestOneDeadConnectionAfterAFreeze(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		payload := protect(t, provider)
		wantOK(t, manager(s).Revoke(t.Context(), keyOf(payload), ""))
		var reset atomic.Bool
		s.reads.set(func(context.Context) error {
			if !reset.Swap(true) {
				return errors.New("connection reset by peer")
			}
			return nil
		})
		c.advance(day)
		wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)
	})
}

func TestAHostThatKeepsFreezingCatchesUpWithASlowStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		payload := protect(t, provider)
		wantOK(t, manager(s).Revoke(t.Context(), keyOf(payload), ""))
		s.reads.set(func(ctx context.Context) error {
			select {
			case <-time.After(1200 * time.Millisecond):
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		for range 4 { // one request every five minutes
			c.advance(5 * time.Minute)
			if errors.Is(unprotect(t, provider, payload), core.ErrKeyRevoked) {
				return
			}
			time.Sleep(50 * time.Millisecond)
		}
		t.Fatalf("the revoked key still works, and the ring is %v old", provider.Status().RingAge)
	})
}

// Nothing but a fresh read keeps such a store from getting a key that it does not need.
func TestNoKeyIsMadeFromAReadThatSpansAFreeze(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		open(t, unconditional{s}, c.option())
		var freezes atomic.Int32
		s.reads.set(func(context.Context) error {
			switch freezes.Add(1) {
			case 1:
				c.advance(89 * day)
			case 2:
				c.advance(time.Hour)
				open(t, s, c.option()) // a peer, which stores the successor
			}
			return nil
		})
		time.Sleep(2 * time.Minute)
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

func TestProtectOutlivesAKeyThatIsRevokedWhileItFailsToDecrypt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v, refuse := &store{}, &vault{}, make(chan struct{})
		provider := open(t, s, core.WithEncryptor(v))
		first, stuck := keyOf(protect(t, provider)), keyOf(underNewKey(t, s, core.WithEncryptor(&vault{})))
		v.unwraps.set(func(context.Context) error { v.unwraps.set(nil); <-refuse; return core.ErrUnavailable })
		revoke := func(id core.KeyID) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			wantOK(t, manager(s).Revoke(ctx, id, ""))
			_ = provider.Refresh(ctx) // which may run out of time, waiting for the vault
		}
		revoke(first)
		protected := make(chan error)
		go func() { protected <- protectErr(t, provider) }()
		synctest.Wait()
		s.writes.set(func(ctx context.Context) error { s.writes.set(slow(3 * time.Second)); return nil })
		revoke(stuck) // and its successor is slow to be stored
		close(refuse)
		wantOK(t, <-protected)
	})
}

// Every call to a driver then seems to overlap a pause.
func TestAClockThatJumpsAtEveryLookHangsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v, c := &store{}, &vault{}, newClock(time.Now())
		jumping := core.WithClock(func() time.Time { c.advance(2 * time.Minute); return c.Now() })
		provider := open(t, s, jumping, core.WithEncryptor(v))
		payload := protect(t, provider)

		v.unwraps.set(failWith(core.ErrDenied))
		wantErr(t, unprotect(t, provider, underNewKey(t, s, core.WithEncryptor(&vault{}))), core.ErrUnavailable)
		s.reads.set(failWith(core.ErrDenied))
		wantOK(t, unprotect(t, provider, payload))
		wantErr(t, provider.Refresh(t.Context()), core.ErrUnavailable)
		_, err := core.Open(t.Context(), s, quiet, jumping)
		wantErr(t, err, core.ErrDenied)
	})
}
