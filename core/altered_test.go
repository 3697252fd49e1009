package core_test

import (
	"bytes"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func (s *store) rewriteFirst(change func(xml []byte) []byte) {
	s.edit(func(e []core.Element) []core.Element {
		e[0].XML = change(e[0].XML)
		return e
	})
}

func replacing(pattern, with string) func([]byte) []byte {
	return func(xml []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(xml, []byte(with)) }
}

func TestAKnownKeyIsNotForgotten(t *testing.T) {
	wrappedBy := func(name string) func([]byte) []byte {
		return func(xml []byte) []byte {
			return must.Get(keyxml.Conceal(t.Context(), must.Get(xmldoc.Parse(xml)), &vault{name: name}))
		}
	}
	for name, c := range map[string]struct {
		change func([]byte) []byte
		alarm  string
	}{
		"other material":         {replacing(`<value>.{8}`, "<value>AAAAAAAA"), "other material"},
		"another suite":          {replacing("HMACSHA256", "HMACSHA512"), "other material"},
		"unreadable material":    {replacing("<value>", "<value>!"), "after a restart"},
		"an unknown certificate": {wrappedBy("unknown"), "after a restart"},
		"wrapped anew":           {wrappedBy("known"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := &store{}
			provider := open(t, s, core.WithDecryptors(&vault{name: "known"}))
			before, backup := protect(t, provider), s.all()
			s.rewriteFirst(c.change)
			if alarm := provider.Refresh(t.Context()); c.alarm == "" {
				wantOK(t, alarm)
			} else {
				wantErr(t, alarm, core.ErrKeyAltered, keyOf(before).String(), "the test store", c.alarm)
			}
			during := protect(t, provider)
			wantOK(t, unprotect(t, provider, before))
			wantEqual(t, "unusable keys", provider.Status().UnusableKeys, 0)
			if c.alarm == "other material" {
				wantOK(t, unprotect(t, provider, protect(t, open(t, s))))
			}

			s.edit(func([]core.Element) []core.Element { return backup })
			wantOK(t, provider.Refresh(t.Context()))
			wantOK(t, unprotect(t, open(t, s), during))
		})
	}
}

func TestALaterCreationDateDoesNotUndoARevocation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s)
		payload := protect(t, provider)
		time.Sleep(time.Second)
		wantOK(t, provider.KeyManager().RevokeAllBefore(t.Context(), time.Now(), ""))
		s.rewriteFirst(replacing("<creationDate>2000", "<creationDate>2001"))
		wantErr(t, provider.Refresh(t.Context()), core.ErrKeyAltered, "revoke it by id")
		wantErr(t, unprotect(t, provider, payload), core.ErrKeyRevoked)

		wantOK(t, provider.KeyManager().Revoke(t.Context(), keyOf(payload), ""))
		wantOK(t, provider.Status().Err)
	})
}

func TestWhatIsRestoredIsTheKeyThatWasOpened(t *testing.T) {
	s := &store{}
	provider := open(t, s, core.WithRestoreLostElements())
	original := s.all()[0].XML
	s.rewriteFirst(replacing(`<value>.{8}`, "<value>AAAAAAAA"))
	wantErr(t, provider.Refresh(t.Context()), core.ErrKeyAltered)
	s.wipe()
	wantOK(t, provider.Refresh(t.Context()))
	wantEqual(t, "the original is back", bytes.Equal(s.all()[0].XML, original), true)
}

func TestAKeyThatCannotBeOpenedIsAnAlarmAsSoonAsItMatters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, ours, theirs := &store{}, core.WithEncryptor(&vault{name: "ours"}), core.WithEncryptor(&vault{name: "theirs"})
		ancient := protect(t, open(t, s, theirs, newClock(time.Now().AddDate(-1, 0, 0)).option()))
		provider := open(t, s, ours)
		wantOK(t, provider.Status().Err)
		wantEqual(t, "unusable keys", provider.Status().UnusableKeys, 1)

		successor := must.Get(manager(s, theirs).Create(t.Context(), core.KeySpec{}))
		time.Sleep(time.Minute)
		wantErr(t, provider.Status().Err, core.ErrKeyUnusable, successor.ID.String(), "another vault", "from 2000-01-03")
		wantOK(t, provider.KeyManager().Revoke(t.Context(), successor.ID, ""))
		wantOK(t, provider.Status().Err)

		wantErr(t, unprotect(t, provider, ancient), core.ErrKeyUnusable)
		wantErr(t, provider.Status().Err, core.ErrKeyUnusable, keyOf(ancient).String())
	})
}

func rewriteKey(s *store, id core.KeyID, pattern, with string) {
	s.edit(func(elements []core.Element) []core.Element {
		for i, e := range elements {
			if e.Name == "key-"+id.String() {
				changed := regexp.MustCompile(pattern).ReplaceAll(e.XML, []byte(with))
				if bytes.Equal(changed, e.XML) {
					panic("nothing was changed")
				}
				elements[i].XML = changed
			}
		}
		return elements
	})
}

func TestAnAlteredKeyIsNotHiddenByOtherAlarms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s)
		payload := protect(t, provider)
		for range 3 {
			must.Get(manager(s, core.WithEncryptor(&vault{})).Create(t.Context(), core.KeySpec{}))
		}
		rewriteKey(s, keyOf(payload), `<value>.{8}`, "<value>AAAAAAAA")
		wantErr(t, provider.Refresh(t.Context()), core.ErrKeyAltered)
	})
}

func TestRestoreLeavesASkippedKeyAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{}
		provider := open(t, s, core.WithRestoreLostElements())
		id := keyOf(protect(t, provider))
		rewriteKey(s, id, `<activationDate>2`, `<activationDate>x`)
		alarm := provider.Refresh(t.Context())
		if copies := copiesOf(s, id); copies != 1 {
			t.Fatalf("the id is stored %d times", copies)
		}
		wantErr(t, alarm, core.ErrKeyAltered, "skip it")
	})
}

func copiesOf(s *store, id core.KeyID) (copies int) {
	for _, e := range s.all() {
		if e.Name == "key-"+id.String() {
			copies++
		}
	}
	return copies
}
