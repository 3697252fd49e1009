package core_test

import (
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestReprotectStringMovesTextOrGivesItBack(t *testing.T) {
	s, c, ctx := &store{}, newClock(time.Now()), t.Context()
	provider := open(t, s, c.option())
	plain := provider.Protector("test")
	timed, expiry := plain.TimeLimited(), c.Now().Add(time.Hour).UTC().Truncate(time.Second)
	old, oldTimed := must.Get(plain.ProtectString(ctx, "hello")), must.Get(timed.ProtectString(ctx, "hello", expiry))
	c.advance(time.Second)
	key := must.Get(provider.KeyManager().Create(ctx, core.KeySpec{Activation: c.Now()}))

	moved, info, err := plain.ReprotectString(ctx, old)
	wantOK(t, err)
	wantEqual(t, "due to move", info.Reprotect, true)
	wantEqual(t, "key", keyOf(must.Get(core.DecodePayload(moved))), key.ID)
	wantEqual(t, "plaintext", must.Get(plain.UnprotectString(ctx, moved)), "hello")
	for text, want := range map[string]error{moved: nil, "": core.ErrNotPayload, old + "=": core.ErrNotPayload, oldTimed: core.ErrInvalidPayload} {
		got, _, err := plain.ReprotectString(ctx, text)
		wantErr(t, err, want)
		wantEqual(t, "text", got, text)
	}

	moved, _, err = timed.ReprotectString(ctx, oldTimed)
	wantOK(t, err)
	wantEqual(t, "key", keyOf(must.Get(core.DecodePayload(moved))), key.ID)
	_, expires, err := timed.UnprotectString(ctx, moved)
	wantOK(t, err)
	wantEqual(t, "expiry", expires.Equal(expiry), true)
	c.advance(2 * time.Hour)
	got, _, err := timed.ReprotectString(ctx, oldTimed)
	wantErr(t, err, core.ErrExpired)
	wantEqual(t, "text", got, oldTimed)
}
