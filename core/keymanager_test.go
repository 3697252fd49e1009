package core_test

import (
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestKeyManager(t *testing.T) {
	s, c := &store{}, newClock(time.Date(2030, 1, 1, 0, 0, 0, 123456789, time.FixedZone("", 3600)))
	start := time.Date(2029, 12, 31, 23, 0, 0, 123456700, time.UTC)
	keys := manager(s, c.option(), core.WithSuite(core.AES128GCM), core.WithKeyLifetime(30*day))
	wantEqual(t, "keys", len(must.Get(keys.List(t.Context()))), 0)

	later := must.Get(keys.Create(t.Context(), core.KeySpec{}))
	wantEqual(t, "key", later, core.Key{
		ID: later.ID, Created: start, Activation: start.Add(2 * day), Expiration: start.Add(30 * day),
		Stage: core.StageCreated, Suite: core.AES128GCM,
	})
	c.advance(time.Second)
	brief := must.Get(keys.Create(t.Context(), core.KeySpec{Activation: c.Now(), Expiration: c.Now().Add(day)}))
	wantEqual(t, "default", brief.Default, true)
	listed := must.Get(keys.List(t.Context()))
	wantEqual(t, "list", [2]core.Key(listed), [2]core.Key{brief, later})

	stages := func() [2]core.Stage {
		listed := must.Get(keys.List(t.Context()))
		return [2]core.Stage{listed[0].Stage, listed[1].Stage}
	}
	c.advance(3 * day)
	wantEqual(t, "stages", stages(), [2]core.Stage{core.StageExpired, core.StageActive})
	wantOK(t, keys.RevokeAllBefore(t.Context(), brief.Created, ""))
	wantEqual(t, "stages", stages(), [2]core.Stage{core.StageExpired, core.StageRevoked})
	wantEqual(t, "name", s.all()[2].Name, "revocation-20291231T2300011234567Z")

	const reason = `</reason><key id="*"/> & "é"`
	for range 2 {
		wantOK(t, keys.Revoke(t.Context(), brief.ID, reason))
	}
	wantEqual(t, "stages", stages(), [2]core.Stage{core.StageRevoked, core.StageRevoked})
	wantEqual(t, "elements", len(s.all()), 4)
	wantEqual(t, "reason", must.Get(xmldoc.Parse(s.all()[3].XML)).Child("reason").Text(), reason)
}

func TestKeyManagerRefusesMistakes(t *testing.T) {
	s := &store{}
	keys := manager(s)
	key := must.Get(keys.Create(t.Context(), core.KeySpec{}))
	for _, spec := range []core.KeySpec{
		{Expiration: time.Now().Add(day)},
		{Activation: time.Now().Add(100 * day)},
		{Expiration: time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)},
	} {
		_, err := keys.Create(t.Context(), spec)
		wantErr(t, err, core.ErrMisconfigured)
	}
	wantErr(t, keys.Revoke(t.Context(), core.KeyID{1}, ""), core.ErrKeyNotFound)
	wantErr(t, keys.Revoke(t.Context(), key.ID, strings.Repeat("x", 2<<20)), core.ErrMisconfigured, "1 MiB")
	wantErr(t, keys.RevokeAllBefore(t.Context(), time.Time{}, ""), core.ErrMisconfigured)

	s.add("broken", "<")
	_, err := keys.Create(t.Context(), core.KeySpec{})
	wantErr(t, err, core.ErrDamaged)
	wantEqual(t, "elements", len(s.all()), 2)
}

func TestBadOptions(t *testing.T) {
	for phrase, options := range map[string][]core.Option{
		"7 days":       {core.WithKeyLifetime(7*day - 1)},
		"24 hours":     {core.WithRefreshInterval(day + 1)},
		"above zero":   {core.WithRefreshInterval(0)},
		"timeout":      {core.WithDriverTimeout(-1)},
		"AES_256_GCM":  {core.WithSuite("ROT13")},
		"never writes": {core.WithRestoreLostElements(), core.WithUnprotectOnly()},
		"an option":    {nil},
		"is nil":       {core.WithEncryptor(nil)},
	} {
		s := &store{}
		_, err := core.Open(t.Context(), s, options...)
		wantErr(t, err, core.ErrMisconfigured, phrase)
		wantEqual(t, "reads", s.reads.calls.Load(), 0)
	}
}
