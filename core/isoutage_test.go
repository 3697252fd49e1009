package core_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/dataprotection/dataprotection/core"
)

var errUntrusted = fmt.Errorf("%w: %w", core.ErrMisconfigured, &tls.CertificateVerificationError{Err: errors.New("unknown authority")})

func TestAnUntrustedVaultIsAnAlarmAndDoesNotFailOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v := &store{}, &vault{}
		plain := protect(t, open(t, s))
		underNewKey(t, s, core.WithEncryptor(&vault{}))
		v.unwraps.set(failWith(errUntrusted))
		provider := open(t, s, core.WithEncryptor(v))
		wantErr(t, provider.Status().Err, core.ErrMisconfigured, "unknown authority")
		wantErr(t, protectErr(t, provider), core.ErrNoDefaultKey)
		wantOK(t, unprotect(t, provider, plain))
	})
}

func TestAGoodPayloadThatCannotBeCheckedIsAnOutage(t *testing.T) {
	for name, spoil := range map[string]func(*store, *vault, *core.Provider){
		"a half-written file": func(s *store, _ *vault, _ *core.Provider) { s.add("half", "<key") },
		"a missing table":     func(s *store, _ *vault, _ *core.Provider) { s.reads.set(failWith(core.ErrMisconfigured)) },
		"a silent store":      func(s *store, _ *vault, _ *core.Provider) { s.reads.set(hang) },
		"a vault that denies": func(_ *store, v *vault, _ *core.Provider) { v.unwraps.set(failWith(core.ErrDenied)) },
		"a silent vault":      func(_ *store, v *vault, _ *core.Provider) { v.unwraps.set(hang) },
		"an untrusted vault":  func(_ *store, v *vault, _ *core.Provider) { v.unwraps.set(failWith(errUntrusted)) },
		"a closed provider":   func(_ *store, _ *vault, p *core.Provider) { _ = p.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, v := &store{}, &vault{}
				provider := open(t, s, core.WithEncryptor(v))
				payload := underNewKey(t, s, core.WithEncryptor(&vault{}))
				spoil(s, v, provider)
				if err := unprotect(t, provider, payload); !core.IsOutage(err) {
					t.Errorf("not an outage: %v", err)
				}
			})
		})
	}
}

func TestADamagedKeySaysNothingAboutItsPayloads(t *testing.T) {
	s, v := &store{}, &vault{}
	provider, _, _ := ringWithHistory(t, s, core.WithDecryptors(v))
	v.unwraps.set(failWith(core.ErrDamaged))
	err := unprotect(t, provider, underNewKey(t, s, core.WithEncryptor(&vault{})))
	wantErr(t, err, core.ErrKeyUnusable)
	wantEqual(t, fmt.Sprint("an outage: ", err), core.IsOutage(err), true)
}

func TestARefusedPayloadIsNoOutage(t *testing.T) {
	s, v := &store{}, &vault{}
	provider, revoked, live := ringWithHistory(t, s, core.WithDecryptors(v))
	v.unwraps.set(failWith(errors.New("no such key")))
	for want, payload := range map[error][]byte{
		nil:                    live,
		core.ErrNotPayload:     []byte("junk"),
		core.ErrInvalidPayload: live[:len(live)-1],
		core.ErrKeyRevoked:     revoked,
		core.ErrKeyNotFound:    invented(live, 1),
		core.ErrKeyUnusable:    underNewKey(t, s, core.WithEncryptor(&vault{})),
	} {
		err := unprotect(t, provider, payload)
		wantErr(t, err, want)
		wantEqual(t, fmt.Sprint("an outage: ", err), core.IsOutage(err), false)
	}
}
