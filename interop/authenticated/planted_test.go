package authenticated

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

// A planting is what a writer puts where a key has its master key.
type planting struct {
	name, secrets string
	// forges means that it works without the option, which shows that the test can fail.
	forges bool
}

// plantings takes a genuine <encryptedSecret>, which a writer copies from the store.
func (a application) plantings(genuine string) []planting {
	chosen := masterKey(chosenMaster)
	value := strings.TrimSuffix(strings.TrimPrefix(chosen, `<masterKey xmlns="">`), "</masterKey>")
	underCertificate := encrypt(a.certificate, chosen) // which takes only the public key
	return []planting{
		{"plaintext", chosen, true},
		{"the null encryptor", nullEncrypt(chosen), true},
		{"the ring's own certificate", underCertificate, true},
		{"a decryptor that does not authenticate", encrypt(careless{}, chosen), true},
		{"another secret", encrypt(must.Get(secret.New(newSecret())), chosen), false},
		{"the secret's name on plaintext", encryptedSecret(keyxml.SharedSecretType, chosen), false},
		{"before a genuine secret", chosen + genuine, true},
		{"after a genuine secret", genuine + chosen, false},
		{"null-encrypted before a genuine secret", nullEncrypt(chosen) + genuine, true},
		{"under the certificate before a genuine secret", underCertificate + genuine, true},
		{"under the certificate after a genuine secret", genuine + underCertificate, false},
		{"inside a genuine secret", strings.Replace(genuine, "<fingerprint>", chosen+"<fingerprint>", 1), false},
		{"around a genuine secret", "<masterKey>" + value + genuine + "</masterKey>", true},
		{"around a genuine secret, after it", "<masterKey>" + genuine + value + "</masterKey>", true},
		{"a genuine secret in another element", "<note>" + genuine + "</note>" + nullEncrypt(chosen), true},
		{"a marked element beside a genuine secret", genuine + `<note p:requiresEncryption="true" xmlns:p="` + namespace + `">` + value + "</note>", false},
		{"layers of null encryption", nullEncrypt(nullEncrypt(chosen)), true},
		{"null encryption around the certificate", nullEncrypt(underCertificate), true},
		{"null encryption around a genuine secret", nullEncrypt("<masterKey>" + value + genuine + "</masterKey>"), true},
		// If q:p passed for a declaration of p, unwrapping would take the element out of urn:a.
		{"a master key in another namespace", strings.Replace(
			nullEncrypt("<p:masterKey>"+value+genuine+"</p:masterKey>"),
			`><unencryptedKey `, ` xmlns:p="urn:a"><unencryptedKey xmlns:q="xmlns" q:p="" `, 1), false},
		{"null encryption of a genuine secret", nullEncrypt(genuine), false},
		{"the certificate around a genuine secret", encrypt(a.certificate, "<masterKey>"+value+genuine+"</masterKey>"), true},
	}
}

func errorsOf(report *check.Report) (codes []string) {
	for _, finding := range report.Findings {
		if finding.Severity == core.SeverityError {
			codes = append(codes, finding.Code)
		}
	}
	return codes
}

func TestAPlantedKeyIsNeverUsed(t *testing.T) {
	app, ours, planted := newApplication(t), guid.New(), guid.New()
	genuine := encrypt(app.secret, masterKey(genuineMaster))
	options := []core.Option{core.WithEncryptor(app.secret), core.WithDecryptors(app.decryptors()...)}
	guarded := append(slices.Clip(options), core.WithAuthenticatedKeys())
	checking := check.Options{Encryptor: app.secret, Decryptors: app.decryptors(), AuthenticatedKeys: true, Logger: quiet}
	forgery := payloadUnder(planted, chosenMaster)

	for _, p := range app.plantings(genuine) {
		t.Run(p.name, func(t *testing.T) {
			// It has expired, so nothing but the option draws attention to it.
			key := keyWith(planted, 100*day, p.secrets)
			store := storeOf(t, keyWith(ours, day, genuine), key)
			if _, err := must.Get(open(t, store, options...)).Protector("p").Unprotect(t.Context(), forgery); (err == nil) != p.forges {
				t.Fatalf("without the option, the forgery gives %v", err)
			}

			provider := must.Get(open(t, store, guarded...))
			knownByItsForm := must.Get(keyxml.Parse([]byte(key))).Key.Unauthenticated() != nil
			if err := provider.Status().Err; knownByItsForm && !errors.Is(err, core.ErrKeyUnusable) {
				t.Errorf("before any request, the alarm is %v", err)
			}
			if _, err := provider.Protector("p").Unprotect(t.Context(), forgery); !errors.Is(err, core.ErrKeyUnusable) {
				t.Errorf("the forgery gives %v", err)
			}
			if _, _, err := provider.Protector("p").DangerousUnprotect(t.Context(), forgery); err == nil {
				t.Error("DangerousUnprotect opens the forgery")
			}
			if err := provider.Status().Err; !errors.Is(err, core.ErrKeyUnusable) {
				t.Errorf("the alarm is %v", err)
			}
			must.Get(provider.Protector("p").Unprotect(t.Context(), payloadUnder(ours, genuineMaster)))
			want := "key-not-authenticated"
			if p.name == "another secret" {
				want = "key-cannot-be-opened" // it may as well be an earlier secret of ours
			}
			if got := errorsOf(check.Run(t.Context(), store, checking)); !slices.Equal(got, []string{want}) {
				t.Errorf("check finds %v, want %s", got, want)
			}

			must.Succeed(t, provider.KeyManager().Revoke(t.Context(), core.KeyID(planted), "planted"))
			if err, found := provider.Refresh(t.Context()), errorsOf(check.Run(t.Context(), store, checking)); err != nil || found != nil {
				t.Errorf("once it is revoked, Refresh gives %v and check finds %v", err, found)
			}
			if _, _, err := provider.Protector("p").DangerousUnprotect(t.Context(), forgery); err == nil {
				t.Error("once it is revoked, DangerousUnprotect opens the forgery")
			}
		})
	}
}

func TestAPlantedDefaultKeyNeverProtects(t *testing.T) {
	app, ours, planted := newApplication(t), guid.New(), guid.New()
	genuine := encrypt(app.secret, masterKey(genuineMaster))
	options := []core.Option{core.WithEncryptor(app.secret), core.WithDecryptors(app.decryptors()...), core.WithAuthenticatedKeys()}
	for _, p := range app.plantings(genuine) {
		t.Run(p.name, func(t *testing.T) {
			store := storeOf(t, keyWith(ours, 10*day, genuine))
			running := must.Get(open(t, store, options...))
			must.Succeed(t, store.Store(t.Context(), core.Element{XML: []byte(keyWith(planted, day, p.secrets))}))
			_ = running.Refresh(t.Context())
			providers := []*core.Provider{running}
			if started, err := open(t, store, options...); err == nil {
				providers = append(providers, started)
			}
			for _, provider := range providers {
				sealed, err := provider.Protector("p").Protect(t.Context(), nil)
				if err == nil && must.Get(core.PayloadKeyID(sealed)) != core.KeyID(ours) {
					t.Error("it protects with the planted key")
				}
				if _, err := provider.Protector("p").Unprotect(t.Context(), payloadUnder(planted, chosenMaster)); err == nil || provider.Status().Err == nil {
					t.Errorf("the forgery gives %v, and the alarm is %v", err, provider.Status().Err)
				}
			}
		})
	}
}

// replaceable is a store in which a writer updates a row.
type replaceable struct {
	atomic.Pointer[memory.Repository]
}

func (r *replaceable) Elements(ctx context.Context) ([]core.Element, error) {
	return r.Load().Elements(ctx)
}
func (r *replaceable) Store(ctx context.Context, e core.Element) error { return r.Load().Store(ctx, e) }

func TestAKeyThatIsReplacedUnderARunningProviderIsNeverUsed(t *testing.T) {
	app, id := newApplication(t), guid.New()
	genuine := encrypt(app.secret, masterKey(genuineMaster))
	key := keyWith(id, day, genuine)
	for _, p := range app.plantings(genuine) {
		t.Run(p.name, func(t *testing.T) {
			store := &replaceable{}
			store.Pointer.Store(storeOf(t, key))
			provider := must.Get(open(t, store, core.WithEncryptor(app.secret), core.WithDecryptors(app.decryptors()...), core.WithAuthenticatedKeys()))
			store.Pointer.Store(storeOf(t, strings.Replace(key, genuine, p.secrets, 1)))
			if err := provider.Refresh(t.Context()); err == nil {
				t.Error("there is no alarm")
			}
			if _, err := provider.Protector("p").Unprotect(t.Context(), payloadUnder(id, chosenMaster)); err == nil {
				t.Error("the forgery opens")
			}
			must.Get(provider.Protector("p").Unprotect(t.Context(), payloadUnder(id, genuineMaster)))
		})
	}
}

func TestAPlantedKeyThatIsDeletedIsNotRestored(t *testing.T) {
	app, ours := newApplication(t), guid.New()
	store := &replaceable{}
	store.Pointer.Store(storeOf(t, keyWith(ours, day, encrypt(app.secret, masterKey(genuineMaster))), keyWith(guid.New(), 100*day, masterKey(chosenMaster))))
	provider := must.Get(open(t, store, core.WithEncryptor(app.secret), core.WithAuthenticatedKeys(), core.WithRestoreLostElements()))
	store.Pointer.Store(memory.New())
	err := provider.Refresh(t.Context())
	if keys := must.Get(provider.KeyManager().List(t.Context())); err != nil || len(keys) != 1 || keys[0].ID != core.KeyID(ours) {
		t.Errorf("Refresh gives %v, and the store has %v", err, keys)
	}
}

func TestCheckAdvisesNoMigrationThatEncryptsAWaitingSecret(t *testing.T) {
	app := newApplication(t)
	for _, waiting := range []string{"<note>" + masterKey(chosenMaster) + "</note>", masterKey(chosenMaster)} {
		store := storeOf(t, keyWith(guid.New(), day, encrypt(app.secret, masterKey(genuineMaster))), waiting)
		found := check.Run(t.Context(), store, check.Options{Encryptor: app.secret, AuthenticatedKeys: true, Logger: quiet}).Findings
		if !slices.ContainsFunc(found, func(f core.Finding) bool {
			return f.Code == "plaintext-key" && strings.Contains(f.Remedy, "--authenticated-keys")
		}) {
			t.Errorf("check finds %v", found)
		}
	}
}

func TestOnlyAnEncryptorThatAuthenticatesMayMakeKeys(t *testing.T) {
	app := newApplication(t)
	for name, option := range map[string]core.Option{
		"none": core.WithDecryptors(app.secret), "plaintext": core.WithPlaintextKeys(), "a certificate": core.WithEncryptor(app.certificate),
	} {
		store := memory.New()
		if _, err := open(t, store, option, core.WithAuthenticatedKeys()); !errors.Is(err, core.ErrMisconfigured) {
			t.Errorf("%s: Open gives %v", name, err)
		}
		reader := must.Get(open(t, storeOf(t, keyWith(guid.New(), day, encrypt(app.secret, masterKey(genuineMaster)))),
			option, core.WithDecryptors(app.secret), core.WithAuthenticatedKeys(), core.WithoutKeyGeneration()))
		if _, err := reader.KeyManager().Create(t.Context(), core.KeySpec{}); !errors.Is(err, core.ErrMisconfigured) {
			t.Errorf("%s: Create gives %v", name, err)
		}
		if len(must.Get(store.Elements(t.Context()))) > 0 {
			t.Errorf("%s: a key was stored", name)
		}
	}

	store := memory.New()
	must.Get(open(t, store, core.WithEncryptor(app.secret), core.WithAuthenticatedKeys()))
	for encryptor, passes := range map[core.XMLEncryptor]bool{app.secret: true, app.certificate: false} {
		report := check.Run(t.Context(), store, check.Options{Encryptor: encryptor, Decryptors: app.decryptors(), AuthenticatedKeys: true, Logger: quiet})
		if found := errorsOf(report); (found == nil) != passes {
			t.Errorf("with %v, check finds %v", encryptor, found)
		}
	}
}
