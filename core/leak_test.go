package core_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestRevokeAllLeavesNoKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		for _, skew := range []time.Duration{-day, 0, time.Minute, 365 * day} {
			must.Get(manager(s, newClock(time.Now().Add(skew)).option()).Create(t.Context(), core.KeySpec{}))
		}
		for range 2 {
			wantOK(t, manager(s).RevokeAll(t.Context(), "leaked"))
		}
		for _, key := range must.Get(manager(s).List(t.Context())) {
			wantEqual(t, "stage", key.Stage, core.StageRevoked)
		}
		wantEqual(t, "revocations", len(s.all())-s.keyCount(), 4)
		provider := open(t, s)
		wantOK(t, unprotect(t, provider, protect(t, provider)))
	})
}

func TestRevokingInADamagedRing(t *testing.T) {
	s, log := &store{}, &logBuffer{}
	provider := open(t, s)
	payload := protect(t, provider)
	s.add("broken", "<key")

	wantOK(t, manager(s, log.option()).Revoke(t.Context(), core.KeyID{1}, ""))
	wantEqual(t, "elements", len(s.all()), 3)
	wantEqual(t, "a warning", strings.Contains(log.String(), "level=WARN") && strings.Contains(log.String(), core.KeyID{1}.String()), true)

	wantErr(t, provider.KeyManager().RevokeAll(t.Context(), ""), core.ErrDamaged, "others may not be")
	wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)
}

func TestReprotect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s := t.Context(), &store{}
		formerName := protect(t, open(t, s, core.WithApplicationName("old")))
		provider := open(t, s, core.WithApplicationName("new"), core.WithEarlierApplicationNames("old"))
		protector, strict := provider.Protector("test"), open(t, s, core.WithApplicationName("new"))
		wantUnchanged := func(payload []byte, want error) {
			t.Helper()
			got, info, err := protector.Reprotect(ctx, payload)
			if want == nil {
				wantOK(t, err)
				wantEqual(t, "moved", info.Reprotect, false)
			} else {
				wantErr(t, err, want)
			}
			wantEqual(t, "unchanged", bytes.Equal(got, payload), true)
		}

		renamed, info, err := protector.Reprotect(ctx, formerName)
		wantOK(t, err)
		wantEqual(t, "info", info, core.PayloadInfo{KeyID: keyOf(formerName), Reprotect: true})
		wantOK(t, unprotect(t, strict, renamed))
		wantUnchanged(renamed, nil)
		forged := slices.Clone(renamed)
		forged[len(forged)-1] ^= 1
		wantUnchanged(forged, core.ErrInvalidPayload)

		wantOK(t, provider.KeyManager().RevokeAll(ctx, ""))
		wantUnchanged(renamed, core.ErrKeyRevoked)
		_, _, err = protector.DangerousReprotect(ctx, forged)
		wantErr(t, err, core.ErrInvalidPayload)
		rescued, info, err := protector.DangerousReprotect(ctx, renamed)
		wantOK(t, err)
		wantEqual(t, "it was revoked", info.Revoked, true)
		wantOK(t, unprotect(t, provider, rescued))
	})
}

func TestReprotectKeepsAnExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s, expiry := t.Context(), &store{}, time.Now().UTC().Add(time.Hour)
		provider := open(t, s)
		limited := provider.Protector("test").TimeLimited()
		payload, newKey := must.Get(limited.Protect(ctx, []byte("hello"), expiry)), keyOf(underNewKey(t, s))
		wantOK(t, provider.KeyManager().Revoke(ctx, keyOf(payload), ""))
		_, _, err := limited.Reprotect(ctx, payload)
		wantErr(t, err, core.ErrKeyRevoked)

		moved, _, err := limited.DangerousReprotect(ctx, payload)
		wantOK(t, err)
		plaintext, expires, err := limited.Unprotect(ctx, moved)
		if keyOf(moved) != newKey || string(plaintext) != "hello" || !expires.Equal(expiry) || err != nil {
			t.Fatalf("got %q until %v: %v", plaintext, expires, err)
		}

		time.Sleep(2 * time.Hour)
		got, _, err := limited.DangerousReprotect(ctx, payload)
		wantErr(t, err, core.ErrExpired)
		wantEqual(t, "unchanged", bytes.Equal(got, payload), true)
	})
}

func TestReprotectDoesNotClaimAMoveToTheSameOldKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v := &store{}, &vault{}
		provider := open(t, s, core.WithEncryptor(v))
		old := protect(t, provider)
		v.unwraps.set(failWith(core.ErrDenied))
		newDefault := keyOf(underNewKey(t, s, core.WithEncryptor(&vault{})))
		_ = provider.Refresh(t.Context())
		moved, info, err := provider.Protector("test").Reprotect(t.Context(), old)
		wantErr(t, err, core.ErrDenied, newDefault.String())
		wantEqual(t, "unchanged, and still due", bytes.Equal(moved, old) && info.Reprotect, true)
	})
}

func TestReprotectDoesNotMoveToMaterialThatTheStoreLacks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s)
		old := protect(t, provider)
		newDefault := keyOf(underNewKey(t, s))
		wantOK(t, provider.Refresh(t.Context()))
		rewriteKey(s, newDefault, `<value>.{8}`, "<value>AAAAAAAA")
		wantErr(t, provider.Refresh(t.Context()), core.ErrKeyAltered)
		moved, _, _ := provider.Protector("test").Reprotect(t.Context(), old)
		restarted := open(t, s)
		wantOK(t, unprotect(t, restarted, old))
		wantOK(t, unprotect(t, restarted, moved))
	})
}

func TestRevokeAllCoversADateWithNoOffset(t *testing.T) {
	defer func(zone *time.Location) { time.Local = zone }(time.Local)
	time.Local = time.UTC
	s := &store{}
	first := open(t, s)
	payload := protect(t, first)
	wantOK(t, first.Close())
	rewriteKey(s, keyOf(payload), `Z</creationDate>`, "</creationDate>")
	wantOK(t, manager(s).RevokeAll(t.Context(), "leak"))
	time.Local = time.FixedZone("west", -8*3600)
	peer := open(t, s)
	defer peer.Close()
	wantErr(t, unprotect(t, peer, payload), core.ErrKeyRevoked)
}
