package core_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// ringWithHistory leaves a revoked key and a live one.
func ringWithHistory(t *testing.T, s *store, options ...core.Option) (provider *core.Provider, revoked, live []byte) {
	peer := open(t, s)
	revoked = protect(t, peer)
	wantOK(t, peer.KeyManager().Revoke(t.Context(), keyOf(revoked), "leaked"))
	live = protect(t, peer)
	wantOK(t, peer.Close())
	return open(t, s, options...), revoked, live
}

func TestAWipedStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider, revoked, live := ringWithHistory(t, s)
		s.wipe()
		time.Sleep(time.Minute)

		wantOK(t, unprotect(t, provider, live))
		wantErr(t, unprotect(t, provider, revoked), core.ErrKeyRevoked)
		wantErr(t, provider.Status().Err, core.ErrElementsLost)
		wantEqual(t, "lost elements", provider.Status().LostElements, 3)
		wantEqual(t, "elements", len(s.all()), 1)

		newcomer := open(t, s)
		wantOK(t, unprotect(t, newcomer, protect(t, provider)))
		wantOK(t, unprotect(t, provider, underNewKey(t, s)))
	})
}

func TestARemovedRevocationStillApplies(t *testing.T) {
	s := &store{}
	provider, revoked, _ := ringWithHistory(t, s)
	s.remove("revocation-" + keyOf(revoked).String())
	wantErr(t, provider.Refresh(t.Context()), core.ErrElementsLost)
	wantErr(t, unprotect(t, provider, revoked), core.ErrKeyRevoked)
}

func TestLostElementsAreRestoredOnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		_, revoked, live := ringWithHistory(t, s, core.WithRestoreLostElements(), core.WithExistingRing())
		second := open(t, s, core.WithRestoreLostElements())
		s.wipe()
		time.Sleep(time.Minute)

		wantOK(t, second.Status().Err)
		wantEqual(t, "elements", len(s.all()), 3)
		wantEqual(t, "the first written back", s.all()[0].Name, "revocation-"+keyOf(revoked).String())
		newcomer := open(t, s)
		wantEqual(t, "default", keyOf(protect(t, newcomer)), keyOf(live))
		wantErr(t, unprotect(t, newcomer, revoked), core.ErrKeyRevoked)
	})
}

func TestAnInstanceThatMayNotStartARing(t *testing.T) {
	for _, option := range []core.Option{core.WithExistingRing(), core.WithoutKeyGeneration()} {
		s := &store{}
		_, err := core.Open(t.Context(), s, quiet, option)
		wantErr(t, err, core.ErrEmptyRing, "the test store")

		provider, _, live := ringWithHistory(t, s, option)
		backup := s.all()
		s.wipe()
		wantErr(t, provider.Refresh(t.Context()), core.ErrEmptyRing)
		wantErr(t, protectErr(t, provider), core.ErrEmptyRing)
		wantOK(t, unprotect(t, provider, live))
		wantEqual(t, "elements", len(s.all()), 0)

		s.edit(func([]core.Element) []core.Element { return backup })
		wantOK(t, provider.Refresh(t.Context()))
		wantEqual(t, "default", keyOf(protect(t, provider)), keyOf(live))
	}
}

func TestUnprotectOnly(t *testing.T) {
	s := &store{}
	provider := open(t, s, core.WithUnprotectOnly())
	wantErr(t, protectErr(t, provider), core.ErrUnprotectOnly)
	_, err := provider.KeyManager().Create(t.Context(), core.KeySpec{})
	wantErr(t, err, core.ErrUnprotectOnly)
	wantErr(t, provider.KeyManager().RevokeAllBefore(t.Context(), time.Now(), ""), core.ErrUnprotectOnly)
	wantEqual(t, "writes", s.writes.calls.Load(), 0)
	_, err = core.Open(t.Context(), s, quiet, core.WithUnprotectOnly(), core.WithExistingRing())
	wantErr(t, err, core.ErrEmptyRing)

	payload := protect(t, open(t, s))
	wantOK(t, unprotect(t, provider, payload))
	wantErr(t, protectErr(t, provider), core.ErrUnprotectOnly)
	renamed := open(t, s, core.WithUnprotectOnly(), core.WithApplicationName("new"), core.WithEarlierApplicationNames(""))
	_, _, err = renamed.Protector("test").Reprotect(t.Context(), payload)
	wantErr(t, err, core.ErrUnprotectOnly)
	wantOK(t, open(t, s, core.WithoutKeyGeneration()).Status().Err)

	wantOK(t, manager(s).Revoke(t.Context(), keyOf(payload), ""))
	_, err = core.Open(t.Context(), s, quiet, core.WithoutKeyGeneration())
	wantErr(t, err, core.ErrNoDefaultKey, "every key")
	wantErr(t, unprotect(t, open(t, s, core.WithUnprotectOnly()), payload), core.ErrKeyRevoked)
	wantEqual(t, "elements", len(s.all()), 2)
}

func TestLostElementsAreNotRestoredTwiceToAStoreThatLags(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		protect(t, open(t, s, core.WithRefreshInterval(day)))
		provider := open(t, forgetful{s}, core.WithRestoreLostElements())
		s.wipe()
		before := s.writes.calls.Load()
		wantErr(t, provider.Refresh(t.Context()), core.ErrElementsLost, "does not return it")
		time.Sleep(59 * time.Second)
		wantEqual(t, "writes", s.writes.calls.Load()-before, 1)
	})
}
