package core_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var vaultOutages = map[string]fault{"throttled": failWith(core.ErrUnavailable), "denied": failWith(core.ErrDenied), "silent": hang}

func TestAKeyIsDecryptedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, writer, reader := &store{}, &vault{}, &vault{}
		payload := protect(t, open(t, s, core.WithEncryptor(writer)))
		wantEqual(t, "a secret in the store", bytes.Contains(s.all()[0].XML, []byte("masterKey")), false)
		provider := open(t, s, core.WithDecryptors(&vault{name: "another"}, reader))

		time.Sleep(time.Hour)
		s.edit(func(e []core.Element) []core.Element { // as .NET does when it appends to a blob
			e[0].XML = bytes.ReplaceAll(e[0].XML, []byte("><"), []byte(">\n  <"))
			return e
		})
		time.Sleep(time.Hour)
		wantOK(t, unprotect(t, provider, payload))
		wantEqual(t, "unwraps by the writer", writer.unwraps.calls.Load(), 1)
		wantEqual(t, "unwraps by the reader", reader.unwraps.calls.Load(), 1)
	})
}

func TestAWarmInstanceRidesOutTheVault(t *testing.T) {
	for name, outage := range vaultOutages {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, v, peers := &store{}, &vault{}, core.WithEncryptor(&vault{})
				older, current := underNewKey(t, s, peers), underNewKey(t, s, peers)
				provider := open(t, s, core.WithEncryptor(v))
				v.unwraps.set(outage)
				v.wraps.set(outage)

				newer := underNewKey(t, s, peers)
				before := v.unwraps.calls.Load()
				serveFor(t, provider, time.Hour, older, current)
				if attempts := v.unwraps.calls.Load() - before; attempts < 100 || attempts > 280 {
					t.Errorf("%d attempts in an hour, want one each 15 seconds or so", attempts)
				}
				wantErr(t, provider.Status().Err, core.ErrKeyUnusable)
				wantErr(t, unprotect(t, provider, newer), core.ErrKeyUnusable)

				_, err := core.Open(t.Context(), s, quiet, core.WithEncryptor(v))
				wantErr(t, err, core.ErrKeyUnusable)
				wantEqual(t, "an outage", errors.Is(err, core.ErrUnavailable) || errors.Is(err, core.ErrDenied), true)
				wantEqual(t, "keys", s.keyCount(), 4)

				v.unwraps.set(nil)
				time.Sleep(30 * time.Second)
				wantOK(t, provider.Status().Err)
				wantEqual(t, "key", keyOf(protect(t, provider)), keyOf(newer))
			})
		})
	}
}

func TestAColdOpenWaitsOutAShortVaultOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, v := &store{}, &vault{}
		payload := protect(t, open(t, s, core.WithEncryptor(v)))
		v.unwraps.set(vaultOutages["throttled"])
		time.AfterFunc(time.Second, func() { v.unwraps.set(nil) })
		wantOK(t, unprotect(t, open(t, s, core.WithEncryptor(v)), payload))
	})
}

func TestAKeyThatCannotBeDecryptedSpoilsOnlyItself(t *testing.T) {
	s, a, b := &store{}, &vault{name: "a"}, &vault{name: "b"}
	underA := protect(t, open(t, s, core.WithEncryptor(a)))
	warm := open(t, s, core.WithEncryptor(a))
	underB := underNewKey(t, s, core.WithEncryptor(b))
	wantErr(t, warm.Refresh(t.Context()), core.ErrKeyUnusable)

	for _, provider := range []*core.Provider{warm, open(t, s, core.WithEncryptor(a))} {
		wantOK(t, unprotect(t, provider, underA))
		wantErr(t, unprotect(t, provider, underB), core.ErrKeyUnusable, "another vault")
		wantErr(t, protectErr(t, provider), core.ErrNoDefaultKey)
	}
	wantErr(t, unprotect(t, open(t, s), underB), core.ErrKeyUnusable, "Tests.Decryptor", "no decryptor")
	wantEqual(t, "keys", s.keyCount(), 2)

	wantOK(t, manager(s).Revoke(t.Context(), keyOf(underA), ""))
	mixed := open(t, s, core.WithEncryptor(b), core.WithDecryptors(a))
	wantOK(t, unprotect(t, mixed, underB))
	_, _, err := mixed.Protector("test").DangerousUnprotect(t.Context(), underA)
	wantOK(t, err)
}

func TestAKeyThatCouldNotBeDecryptedAgainIsNotStored(t *testing.T) {
	wrapOnly := &vault{}
	wrapOnly.unwraps.set(failWith(core.ErrDenied))
	for _, encryptor := range []core.XMLEncryptor{wrapOnly, struct{ core.XMLEncryptor }{&vault{}}} {
		s := &store{}
		_, err := core.Open(t.Context(), s, quiet, core.WithEncryptor(encryptor))
		wantErr(t, err, core.ErrNoDefaultKey, "cannot be decrypted again")
		wantEqual(t, "keys", s.keyCount(), 0)
	}
}

// A garbling vault decrypts to another master key than it was given.
type garbling struct{ *vault }

func (g garbling) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	return g.vault.Encrypt(ctx, replacing(`<value>.{8}`, "<value>AAAAAAAA")(element))
}

func TestAKeyThatDecryptsToSomethingElseIsNotStored(t *testing.T) {
	s := &store{}
	_, err := core.Open(t.Context(), s, quiet, core.WithEncryptor(garbling{&vault{}}))
	wantErr(t, err, core.ErrNoDefaultKey, "something else")
	wantEqual(t, "keys", s.keyCount(), 0)
}

func TestAPlaintextKeyAfterEncryptedOnesMustBeMeant(t *testing.T) {
	s, log := &store{}, &logBuffer{}
	key := must.Get(manager(s, core.WithEncryptor(&vault{})).Create(t.Context(), core.KeySpec{}))
	wantEqual(t, "at rest", key.AtRest, `decryptor "Tests.Decryptor"`)

	_, err := core.Open(t.Context(), s, quiet)
	wantErr(t, err, core.ErrPlaintextKey, key.ID.String())
	_, err = manager(s).Create(t.Context(), core.KeySpec{})
	wantErr(t, err, core.ErrPlaintextKey)
	wantEqual(t, "keys", s.keyCount(), 1)

	time.Sleep(20 * time.Millisecond) // past the coarsest system clock
	protect(t, open(t, s, core.WithPlaintextKeys(), log.option()))
	wantEqual(t, "a warning though it was meant", strings.Contains(log.String(), "not encrypted"), false)
	must.Get(manager(s, log.option()).Create(t.Context(), core.KeySpec{}))
	wantEqual(t, "a warning", strings.Contains(log.String(), "not encrypted"), true)
}

type escrow struct {
	store
	err error
}

func (e *escrow) Escrow(ctx context.Context, _ core.KeyID, key core.Element) error {
	return errors.Join(e.Store(ctx, key), e.err)
}

func TestEscrow(t *testing.T) {
	s, sink := &store{}, &escrow{}
	payload := protect(t, open(t, s, core.WithEncryptor(&vault{}), core.WithKeyEscrow(sink)))
	wantOK(t, unprotect(t, open(t, sink, core.WithUnprotectOnly()), payload))

	sink.err = errors.New("the safe is shut")
	_, err := manager(s, core.WithEncryptor(&vault{}), core.WithKeyEscrow(sink)).Create(t.Context(), core.KeySpec{})
	wantErr(t, err, sink.err)
	wantEqual(t, "keys", s.keyCount(), 1)
}

func TestSecretsStayOutOfOutput(t *testing.T) {
	s, log := &store{}, &logBuffer{}
	provider := open(t, s, log.option())
	protector := provider.Protector("test")
	must.Get(protector.Protect(t.Context(), nil))
	element := s.all()[0]
	secret := regexp.MustCompile(`<value>(.{16})`).FindSubmatch(element.XML)[1]

	s.add("cut", string(element.XML[:bytes.Index(element.XML, []byte("</value>"))]))
	s.add("entity", strings.Replace(string(element.XML), "<value>", "<value>&", 1))
	s.add("tag", strings.Replace(string(element.XML), "<value>", "<value><", 1))
	err := provider.Refresh(t.Context())
	wantErr(t, err, core.ErrDamaged)

	output := log.String()
	for _, value := range []any{provider, protector, protector.TimeLimited(), provider.KeyManager(), provider.Status(), element, &element, err} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d", "%x"} {
			output += fmt.Sprintf(verb, value)
		}
		var logged bytes.Buffer
		slog.New(slog.NewJSONHandler(&logged, nil)).Info("", "value", value)
		slog.New(slog.NewTextHandler(&logged, nil)).Info("", "value", value)
		output += logged.String()
	}
	encoded := base64.StdEncoding.EncodeToString(element.XML)
	wantEqual(t, "the JSON is whole", bytes.Contains(must.Get(json.Marshal(element)), []byte(encoded)), true)
	for _, form := range []string{string(secret[:6]), encoded, fmt.Sprintf("%x", secret), strings.Trim(fmt.Sprintf("%d", secret), "[]")} {
		if strings.Contains(output, form) {
			t.Errorf("the master key shows in %s", output)
		}
	}
}
