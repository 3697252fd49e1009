package core_test

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// Tests in a synctest bubble run on its clock, which jumps whenever every
// goroutine waits. Durations there are exact, whatever the machine's speed.

func TestAnIdleProviderRollsOnTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := &store{}, time.Now().UTC()
		provider := open(t, s, core.WithRefreshInterval(day))
		first := protect(t, provider)

		time.Sleep(88*day - time.Second)
		wantEqual(t, "keys", s.keyCount(), 1)
		time.Sleep(2 * time.Second)
		wantEqual(t, "keys", s.keyCount(), 2)

		status := provider.Status()
		wantEqual(t, "default", status.DefaultKey.ID, keyOf(first))
		wantEqual(t, "time to expiry", status.TimeToExpiry, 2*day-time.Second)
		wantEqual(t, "ring age", status.RingAge, time.Second)
		wantEqual(t, "next key", *status.NextKey, core.Key{
			ID: status.NextKey.ID, Stage: core.StageCreated, Suite: core.AES256CBCHMACSHA256,
			Created: start.Add(88 * day), Activation: start.Add(90 * day), Expiration: start.Add(178 * day),
		})

		time.Sleep(2*day - 5*time.Minute - 2*time.Second)
		wantEqual(t, "key before the allowance for skew", keyOf(protect(t, provider)), keyOf(first))
		time.Sleep(time.Second)
		wantEqual(t, "key within it", keyOf(protect(t, provider)), status.NextKey.ID)

		time.Sleep(day)
		_, info, err := provider.Protector("test").UnprotectWithInfo(t.Context(), first)
		wantOK(t, err)
		wantEqual(t, "info", info, core.PayloadInfo{KeyID: keyOf(first), Reprotect: true})
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

func TestAFailedEarlyRollIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s, core.WithKeyLifetime(7*day), core.WithRefreshInterval(day))
		current := keyOf(protect(t, provider))
		s.writes.set(failWith(core.ErrDenied))
		time.Sleep(5*day + time.Hour)

		for _, instance := range []*core.Provider{provider, open(t, s)} {
			wantEqual(t, "key", keyOf(protect(t, instance)), current)
			wantErr(t, instance.Status().Err, core.ErrDenied, "no successor")
		}
		s.writes.set(nil)
		time.Sleep(16 * time.Second)
		wantOK(t, provider.Status().Err)
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

func TestAClockJumpIsNoticedByCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		provider := open(t, s, c.option())
		first := protect(t, provider)

		wantOK(t, manager(s).Revoke(t.Context(), keyOf(first), ""))
		wantOK(t, unprotect(t, provider, first))
		c.advance(time.Minute)
		_ = unprotect(t, provider, first) // starts the refresh
		synctest.Wait()
		wantErr(t, unprotect(t, provider, first), core.ErrKeyRevoked)

		for jumps := range 20 {
			c.advance(100 * day)
			protect(t, provider)
			wantEqual(t, "keys", s.keyCount(), jumps+3)
			wantEqual(t, "time to expiry", provider.Status().TimeToExpiry, 90*day)
		}
	})
}

func TestAClockThatStandsJustBeforeADateCausesNoStormOfReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := &store{}, newClock(time.Now())
		open(t, s, c.option(), core.WithRefreshInterval(time.Second))
		c.advance(88*day - time.Millisecond)
		before := s.reads.calls.Load()
		time.Sleep(10 * time.Second)
		if reads := s.reads.calls.Load() - before; reads > 12 {
			t.Errorf("%d reads in 10 seconds", reads)
		}
	})
}

func TestAKeyThatCouldNotBeReadBackIsNotStored(t *testing.T) {
	s := &store{}
	_, err := core.Open(t.Context(), s, quiet, newClock(time.Date(9999, 12, 1, 0, 0, 0, 0, time.UTC)).option())
	wantErr(t, err, core.ErrNoDefaultKey, "could not be read back")
	wantEqual(t, "keys", s.keyCount(), 0)
}

func TestAFleetMakesOneKey(t *testing.T) {
	for _, conditional := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			s := &store{}
			s.reads.set(slow(time.Millisecond)) // so that all read before any writes
			var repository core.XMLRepository = s
			if !conditional {
				repository = unconditional{s}
			}
			fleet := make([]*core.Provider, 50)
			var starting sync.WaitGroup
			for i := range fleet {
				starting.Go(func() { fleet[i] = open(t, repository) })
			}
			starting.Wait()
			wantEqual(t, "exactly one key", s.keyCount() == 1, conditional)
			for _, writer := range fleet {
				payload := protect(t, writer)
				for _, reader := range fleet {
					wantOK(t, unprotect(t, reader, payload))
				}
			}
		})
	}
}

func TestADeadKeyNeverOutranksItsReplacement(t *testing.T) {
	const tick = 100 * time.Nanosecond
	for _, base := range []time.Duration{0, day} { // in place of the default, and of its successor
		for _, offset := range []time.Duration{-tick, 0, tick, time.Minute, 5*time.Minute - tick, 5 * time.Minute, 5*time.Minute + tick} {
			s, c := &store{}, newClock(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
			keys := manager(s, c.option())
			must.Get(keys.Create(t.Context(), core.KeySpec{Activation: c.Now().Add(-day), Expiration: c.Now().Add(base)}))
			wantOK(t, keys.Revoke(t.Context(), must.Get(keys.Create(t.Context(), core.KeySpec{Activation: c.Now().Add(base + offset)})).ID, ""))
			want := 3
			if offset > 5*time.Minute {
				want++ // one key until the dead one activates, and another from then on
			}
			for range 3 {
				protect(t, open(t, s, c.option()))
				wantEqual(t, "keys", s.keyCount(), want)
			}
		}
	}
}

func TestYearsOfRollingAndRevoking(t *testing.T) {
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 1))
		s, c := &store{}, newClock(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
		options := []core.Option{c.option(), core.WithKeyLifetime(time.Duration(7+random.IntN(84)) * day)}
		fleet := []*core.Provider{open(t, s, options...), open(t, s, options...)}
		keys := manager(s, options...)

		// The model: what was made, and what was revoked.
		payloads, revoked := map[core.KeyID][]byte{}, map[core.KeyID]bool{}
		steps := []time.Duration{0, 100 * time.Nanosecond, 5 * time.Minute, day, 2 * day, 7 * day, 40 * day}
		step := func() time.Duration { return steps[random.IntN(len(steps))] }
		for end := c.Now().AddDate(4, 0, 0); c.Now().Before(end); {
			c.advance(step())
			switch listed := must.Get(keys.List(t.Context())); random.IntN(12) {
			case 0:
				id := listed[len(listed)-1-random.IntN(min(2, len(listed)))].ID
				wantOK(t, keys.Revoke(t.Context(), id, ""))
				revoked[id] = true
			case 1:
				date := c.Now().Add(-step())
				wantOK(t, keys.RevokeAllBefore(t.Context(), date, ""))
				for _, key := range listed {
					revoked[key.ID] = revoked[key.ID] || key.Created.Before(date)
				}
			case 2:
				activation := c.Now().Add(step())
				must.Get(keys.Create(t.Context(), core.KeySpec{Activation: activation, Expiration: activation.Add(time.Second + step())}))
			}

			before := s.keyCount()
			wantOK(t, fleet[random.IntN(2)].Refresh(t.Context()))
			afterOneLoad := s.keyCount()
			for _, provider := range fleet {
				wantOK(t, provider.Refresh(t.Context()))
			}
			replacements := 0
			for _, key := range must.Get(keys.List(t.Context())) {
				if key.Stage == core.StageRevoked && key.Activation.After(c.Now()) {
					replacements++
				}
			}
			if afterOneLoad > before+1+replacements || s.keyCount() != afterOneLoad {
				t.Fatalf("seed %d at %v: %d keys, then %d, then %d", seed, c.Now(), before, afterOneLoad, s.keyCount())
			}

			payload := protect(t, fleet[0])
			payloads[keyOf(payload)] = payload
			inUse := fleet[1].Status().DefaultKey
			if inUse.ID != keyOf(payload) || revoked[inUse.ID] || !inUse.Expiration.After(c.Now()) ||
				inUse.Activation.After(c.Now().Add(5*time.Minute+time.Microsecond)) {
				t.Fatalf("seed %d at %v: protecting under %v, default %+v", seed, c.Now(), keyOf(payload), inUse)
			}
			for id, payload := range payloads {
				if err := unprotect(t, fleet[1], payload); revoked[id] && !errors.Is(err, core.ErrKeyRevoked) || !revoked[id] && err != nil {
					t.Fatalf("seed %d: key %v, revoked %v: %v", seed, id, revoked[id], err)
				}
			}
		}
		if len(payloads) < 16 {
			t.Fatalf("seed %d: only %d keys were used", seed, len(payloads))
		}
	}
}
