package ledger

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

var (
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	id    = guid.GUID{1}
)

func newKey() []byte {
	return keyxml.NewKey(id, payload.Suites[0], epoch, epoch, epoch.AddDate(0, 3, 0))
}

func sealedAs(value string) []byte {
	return bytes.Replace(newKey(), []byte("<masterKey"), []byte(
		`<encryptedSecret decryptorType="T" xmlns="http://schemas.asp.net/2015/03/dataProtection"><`+value+`/></encryptedSecret><masterKey`), 1)
}

func ring(elements ...[]byte) *keyring.Ring {
	stored := make([]keyring.Stored, len(elements))
	for i, xml := range elements {
		stored[i].XML = xml
	}
	return keyring.Load(stored, nil)
}

func (l *Ledger) secret() *Secret {
	view := l.View()
	return view.Secret(view.ByID[id])
}

func TestAViewDoesNotChange(t *testing.T) {
	var l Ledger
	l.Absorb(ring(newKey()))
	view := l.View()
	l.Revoke(keyxml.Revocation{ID: id})
	l.Absorb(ring(newKey()))
	l.Absorb(ring())
	if key := view.ByID[id]; key.Revoked || key.Lost || view.Secret(key).Altered() || len(view.Lost) != 0 {
		t.Errorf("the old view has %+v", key)
	}
	if now := l.View(); !now.ByID[id].Revoked || !now.ByID[id].Lost || !l.secret().Altered() || len(now.Lost) != 1 {
		t.Errorf("the new view has %+v", now.ByID[id])
	}
}

func TestAFailedReadGivesOnlyItsRevocations(t *testing.T) {
	var l Ledger
	key := newKey()
	l.AbsorbRevocations(ring(key, keyxml.Revocation{ID: id}.Marshal(epoch, "")))
	if len(l.View().ByID) != 0 {
		t.Fatal("it took a key")
	}
	l.Absorb(ring(key))
	if view := l.View(); !view.ByID[id].Revoked || len(view.Lost) != 1 || view.Preferred(epoch, true) != nil {
		t.Errorf("the revocation was forgotten: %+v", view.ByID[id])
	}
}

func TestOnlyAnAttemptAtTheStoredFormCounts(t *testing.T) {
	var l Ledger
	l.Absorb(ring(sealedAs("first")))
	first := l.secret().Stored
	l.Absorb(ring(sealedAs("second")))
	if l.Settle(first, nil, errors.New("late"), false); !l.secret().Untried() {
		t.Fatal("an attempt at a form that is gone was recorded")
	}

	material, err := payload.NewKey(id, payload.Suites[0], make([]byte, 64))
	l.Settle(l.secret().Stored, material, err, false)
	if l.Settle(l.secret().Stored, nil, errors.New("later"), false); l.secret().Opened != material || l.secret().Err != nil {
		t.Errorf("an opened key was closed again: %v", l.secret().Err)
	}
}

func TestMaterialThatComesAndGoesIsKeptOnce(t *testing.T) {
	var l Ledger
	original, other := newKey(), newKey()
	for range 10 {
		l.Absorb(ring(original))
		l.Absorb(ring(other))
	}
	if l.Absorb(ring(original)); len(l.secret().Materials) != 2 || l.secret().Altered() {
		t.Errorf("%d materials, altered %v", len(l.secret().Materials), l.secret().Altered())
	}
}
