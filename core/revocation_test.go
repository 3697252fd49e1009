package core_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestARevocationSpreadsWithinAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		writer := open(t, s)
		follower := open(t, s, core.WithoutKeyGeneration())
		payload := protect(t, follower)
		wantOK(t, writer.KeyManager().Revoke(t.Context(), keyOf(payload), ""))
		wantErr(t, unprotect(t, writer, payload), core.ErrKeyRevoked)

		writes := s.writes.calls.Load()
		time.Sleep(time.Minute)
		wantErr(t, unprotect(t, follower, payload), core.ErrKeyRevoked)
		wantEqual(t, "key", keyOf(protect(t, follower)), keyOf(protect(t, writer)))
		wantEqual(t, "writes", s.writes.calls.Load(), writes)

		before := s.reads.calls.Load()
		time.Sleep(time.Hour)
		if each := (s.reads.calls.Load() - before) / 2; each <= 60 || each > 67 {
			t.Errorf("%d reads an hour, want one a minute with jitter", each)
		}
	})
}

func TestDamageFailsALoadByName(t *testing.T) {
	for name, xml := range map[string]string{
		"empty":       "",
		"cut":         `<revocation version="1"><key id=`,
		"no key":      `<revocation version="1"><revocationDate>2020-01-01T00:00:00Z</revocationDate></revocation>`,
		"bad id":      `<revocation version="1"><key id="nonsense" /></revocation>`,
		"all no date": `<revocation version="1"><key id="*" /></revocation>`,
	} {
		s := &store{}
		s.add(name, xml)
		s.add("second", "<")
		_, err := core.Open(t.Context(), s, quiet)
		wantErr(t, err, core.ErrDamaged, `"`+name+`"`, `"second"`)
		if element, ok := errors.AsType[*core.ElementError](err); !ok || element.Name != name || s.keyCount() != 0 {
			t.Errorf("%s: %v, with %d keys", name, err, s.keyCount())
		}
	}
}

func TestDamageDoesNotStopReadableRevocations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s)
		older, current := protect(t, provider), underNewKey(t, s)
		wantOK(t, provider.Refresh(t.Context()))
		unseen := underNewKey(t, s)
		s.add("broken", "<revoc")

		wantOK(t, manager(s).Revoke(t.Context(), keyOf(older), ""))
		time.Sleep(time.Minute)
		wantErr(t, provider.Status().Err, core.ErrDamaged, "broken")
		wantErr(t, unprotect(t, provider, older), core.ErrKeyRevoked)
		wantEqual(t, "key", keyOf(protect(t, provider)), keyOf(current))
		// The damaged element might revoke it.
		wantErr(t, unprotect(t, provider, unseen), core.ErrDamaged)

		wantOK(t, manager(s).Revoke(t.Context(), keyOf(current), ""))
		time.Sleep(time.Minute)
		wantErr(t, protectErr(t, provider), core.ErrDamaged)
		wantEqual(t, "keys", s.keyCount(), 3)

		s.remove("broken")
		time.Sleep(time.Minute)
		wantEqual(t, "key", keyOf(protect(t, provider)), keyOf(unseen))
	})
}

func TestARevocationMadeHereAppliesEvenIfTheStoreThenFails(t *testing.T) {
	s := &store{}
	provider := open(t, s)
	payload := protect(t, provider)
	s.writes.set(func(context.Context) error { s.reads.set(failWith(core.ErrDenied)); return nil })
	wantOK(t, provider.KeyManager().Revoke(t.Context(), keyOf(payload), ""))
	wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)
	wantErr(t, protectErr(t, provider), core.ErrNoDefaultKey)
}

func TestARevocationOfAllKeysInTheFuture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, date := &store{}, time.Now().Add(time.Hour)
		provider := open(t, s)
		keys := provider.KeyManager()
		wantErr(t, keys.RevokeAllBefore(t.Context(), date, ""), core.ErrFutureRevocation)
		wantEqual(t, "elements", len(s.all()), 1)

		wantOK(t, keys.DangerousRevokeAllBefore(t.Context(), date, ""))
		_, createErr := keys.Create(t.Context(), core.KeySpec{})
		_, openErr := core.Open(t.Context(), s, quiet, core.WithoutKeyGeneration())
		for _, err := range []error{protectErr(t, provider), protectErr(t, open(t, s)), provider.Status().Err, createErr, openErr} {
			wantErr(t, err, core.ErrFutureRevocation, "2000-01-01T01:00:00Z")
		}
		time.Sleep(55*time.Minute - time.Second)
		wantEqual(t, "keys", s.keyCount(), 1)
		time.Sleep(time.Second)
		wantOK(t, unprotect(t, open(t, s), protect(t, provider)))
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

func TestWhatARingMayAlsoHold(t *testing.T) {
	s, log := &store{}, &logBuffer{}
	payload := protect(t, open(t, s))
	key := string(s.all()[0].XML)
	s.add("unknown", `<settings><key id="*" /></settings>`)
	s.add("unknown id", `<revocation><key id="{00000000-0000-0000-0000-00000000000A}" /></revocation>`)
	s.add("bad date", strings.Replace(key, "<activationDate>", "<activationDate>x", 1))
	s.add("copy", strings.ReplaceAll(key, "\n  ", "\r\n\t"))

	provider := open(t, s, log.option())
	wantOK(t, provider.Refresh(t.Context()))
	wantOK(t, unprotect(t, provider, payload))
	wantEqual(t, "keys", provider.Status().Keys, 1)
	wantEqual(t, "reports of the skipped key", strings.Count(log.String(), `element="bad date"`), 1)
	wantEqual(t, "reports of the copy", strings.Count(log.String(), "element=copy"), 1)

	s.add("impostor", strings.Replace(key, "<value>", "<value>AAAA", 1))
	_, err := core.Open(t.Context(), s, quiet)
	wantErr(t, err, core.ErrDamaged, "impostor", keyOf(payload).String())
}

func TestADefaultKeyThatCannotBeUsed(t *testing.T) {
	for phrase, spoil := range map[string]*strings.Replacer{
		"Custom":       strings.NewReplacer("AuthenticatedEncryptorDescriptor", "Custom"),
		"TWOFISH":      strings.NewReplacer("AES_256_CBC", "TWOFISH"),
		"has 3 bytes":  strings.NewReplacer("<value>", "<value>AAAA<!--", "</value>", "--></value>"),
		"not base64":   strings.NewReplacer("<value>", "<value>!"),
		"no <masterKe": strings.NewReplacer("masterKey", "other"),
	} {
		s := &store{}
		older, spoiled := protect(t, open(t, s)), underNewKey(t, s)
		s.edit(func(e []core.Element) []core.Element {
			e[1].XML = []byte(spoil.Replace(string(e[1].XML)))
			return e
		})

		provider := open(t, s)
		wantOK(t, unprotect(t, provider, older))
		wantErr(t, unprotect(t, provider, spoiled), core.ErrKeyUnusable, phrase)
		wantErr(t, protectErr(t, provider), core.ErrKeyUnusable, keyOf(spoiled).String(), "correct this instance's")
		wantErr(t, provider.Status().Err, core.ErrNoDefaultKey)
		wantEqual(t, "unusable keys", provider.Status().UnusableKeys, 1)
		wantEqual(t, "keys", s.keyCount(), 2)

		nextTick()
		replacement := must.Get(provider.KeyManager().Create(t.Context(), core.KeySpec{Activation: time.Now()}))
		wantEqual(t, "key", keyOf(protect(t, provider)), replacement.ID)
	}
}
