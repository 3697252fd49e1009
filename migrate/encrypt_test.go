package migrate_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

func TestReEncryptsEverySecret(t *testing.T) {
	a, b := &box{name: "a"}, &box{name: "b"}
	plain, encrypted := newKey(day), newKey(2*day)
	from, to := storeOf(
		plain, sealed(a, encrypted), revoke(newKey(day), "kept"),
		sealed(a, edited(newKey(3*day), "AuthenticatedEncryptorDescriptorDeserializer", "Homemade")),
		sealed(a, edited(newKey(4*day), "<creationDate>", "<creationDate>x")),
		sealed(a, secretNote("first")), secretNote("second"), element("root", `<token `+marker+`>third</token>`),
	), storeOf()
	options := migrate.Options{Encryptor: b, Decryptors: decryptors{a}}

	mustMigrate(t, from, to, options)
	for _, text := range []string{"masterKey", "<token", `name="a"`} {
		if holds(to, []byte(text)) {
			t.Errorf("the destination still has %s", text)
		}
	}
	if b.wraps.Load() != 7 || a.unwraps.Load() != 4 {
		t.Errorf("%d wraps and %d unwraps, want one for each secret: 7 and 4", b.wraps.Load(), a.unwraps.Load())
	}
	for _, key := range []core.Element{plain, encrypted} {
		if err := unprotect(t, to, payloadUnder(t, key), b); err != nil {
			t.Error(err)
		}
	}

	rerun := mustMigrate(t, from, readOnly{t, to}, options)
	if slices.ContainsFunc(rerun.Plan.Warnings, func(f core.Finding) bool { return f.Code == "not-re-encrypted" }) {
		t.Errorf("the rerun warns: %+v", rerun.Plan.Warnings)
	}

	back := storeOf()
	mustMigrate(t, to, back, migrate.Options{AllowPlaintext: true, Decryptors: decryptors{b}})
	for _, text := range []string{">first<", ">second<", ">third<", "<reason>kept<"} {
		if !holds(back, []byte(text)) || holds(back, []byte("encryptedSecret")) {
			t.Errorf("decrypted again, the ring lacks %s or is still encrypted", text)
		}
	}
	if err := unprotect(t, back, payloadUnder(t, encrypted)); err != nil {
		t.Error(err)
	}
}

func TestDecryptorAloneNeverWritesPlaintext(t *testing.T) {
	a := &box{name: "a"}
	key, to := sealed(a, newKey(day)), storeOf()
	report := mustMigrate(t, storeOf(key), to, migrate.Options{Decryptors: decryptors{a}})
	if !holds(to, key.XML) || !report.Keys[0].Opened {
		t.Errorf("copied as it was: %v; result: %+v", holds(to, key.XML), report.Keys)
	}
	mustRefuse(t, storeOf(key), storeOf(), migrate.Options{AllowPlaintext: true}, core.ErrKeyUnusable)
}

func TestListsEveryKeyThatCannotBeOpened(t *testing.T) {
	a, lost := &box{name: "a"}, &box{name: "lost"}
	first, second := sealed(lost, newKey(day)), sealed(lost, newKey(2*day))
	from := storeOf(revokeAll(9*day), first, sealed(a, newKey(3*day)), second, sealed(lost, secretNote("x")))
	for _, options := range []migrate.Options{{Encryptor: &box{name: "b"}}, {AllowPlaintext: true}, {AllowPlaintext: true, DryRun: true}} {
		options.Decryptors = decryptors{a}
		refusal := mustRefuse(t, from, storeOf(), options, core.ErrKeyUnusable)
		wantFindings(t, refusal, "key-cannot-be-opened "+idOf(first), "key-cannot-be-opened "+idOf(second), "key-cannot-be-opened note")
	}
}

func TestSaysWhenItCannotCompare(t *testing.T) {
	a, b := &box{name: "a"}, &box{name: "b"}
	key := sealed(a, newKey(day))
	from, to := storeOf(key, sealed(a, secretNote("x"))), storeOf()
	mustMigrate(t, from, to, migrate.Options{Encryptor: b, Decryptors: decryptors{a}})

	for side, options := range map[string]migrate.Options{
		"in the source":      {Encryptor: b},
		"in the destination": {Decryptors: decryptors{a}},
		"; in the":           {},
	} {
		refusal := mustRefuse(t, from, to, options, migrate.ErrIncomparable)
		wantFindings(t, refusal, "incomparable "+idOf(key), "incomparable note")
		if !strings.Contains(refusal[0].Message, side) {
			t.Errorf("want %q in %v", side, refusal)
		}
	}
}

func TestElementsThatDifferOnlyInTheirSecretAreKeptApart(t *testing.T) {
	a, b := &box{name: "a"}, &box{name: "b"}
	key, first, second := newKey(day), sealed(a, secretNote("first")), sealed(a, secretNote("second"))
	for _, options := range []migrate.Options{{}, {Encryptor: b, Decryptors: decryptors{a}}} {
		to := storeOf()
		mustMigrate(t, storeOf(key, first), to, options)
		if report := mustMigrate(t, storeOf(key, first, second), to, options); report.Written != 1 {
			t.Errorf("wrote %d, want 1", report.Written)
		}
	}
}

func TestPlaintextIntoAnEncryptedRingTakesTheFlag(t *testing.T) {
	key := newKey(2 * day)
	from, to := storeOf(key, secretNote("x")), storeOf(sealed(&box{name: "b"}, newKey(day)))
	refusal := mustRefuse(t, from, to, migrate.Options{}, core.ErrPlaintextKey)
	wantFindings(t, refusal, "plaintext-refused "+idOf(key), "plaintext-refused note")
	if report := mustMigrate(t, from, to, migrate.Options{AllowPlaintext: true}); report.Written != 2 {
		t.Errorf("wrote %d, want 2", report.Written)
	}
}

func TestAnEncryptorThatDoesNotRoundTripWritesNothing(t *testing.T) {
	key := newKey(day)
	for name, encryptor := range map[string]core.XMLEncryptor{
		"cannot wrap":   &box{onWrap: func() error { return errors.New("no") }},
		"cannot unwrap": &box{onUnwrap: func([]byte) ([]byte, error) { return nil, errors.New("no") }},
		"garbles": &box{onUnwrap: func(p []byte) ([]byte, error) {
			return bytes.Replace(p, []byte("<value>"), []byte("<value>AAAA"), 1), nil
		}},
		"only encrypts": struct{ core.XMLEncryptor }{&box{}},
	} {
		t.Run(name, func(t *testing.T) {
			refusal := mustRefuse(t, storeOf(revokeAll(9*day), key), storeOf(), migrate.Options{Encryptor: encryptor}, migrate.ErrEncryptor)
			wantFindings(t, refusal, "encryptor-failed "+idOf(key))
		})
	}
	b := &box{name: "b"}
	mustMigrate(t, storeOf(key), storeOf(), migrate.Options{Encryptor: struct{ core.XMLEncryptor }{b}, Decryptors: decryptors{b}})
}

func TestAnUnmarkedSecretIsNotLeftInTheClear(t *testing.T) {
	a := &box{name: "a", onUnwrap: func([]byte) ([]byte, error) { return []byte("<token>hunter2</token>"), nil }}
	options := migrate.Options{Encryptor: &box{name: "b"}, Decryptors: decryptors{a}}
	mustRefuse(t, storeOf(newKey(day), sealed(a, secretNote("x"))), storeOf(), options, migrate.ErrEncryptor)
}

const asSecret = ` xmlns:m="http://schemas.asp.net/2015/03/dataProtection" m:requiresEncryption="true"`

func TestEncryptingNeverHidesWhatApplicationsReadFirst(t *testing.T) {
	key := newKey(day)
	custom := edited(key, `deserializerType="`, `deserializerType="Shop.`)
	for name, marked := range map[string]core.Element{
		"the outer descriptor":       edited(key, "<descriptor ", "<descriptor"+asSecret+" "),
		"that of a type of your own": edited(custom, "<descriptor ", "<descriptor"+asSecret+" "),
		"the inner descriptor":       edited(key, "<descriptor>", "<descriptor"+asSecret+">"),
		"the cipher":                 edited(key, "<encryption ", "<encryption"+asSecret+" "),
	} {
		t.Run(name, func(t *testing.T) {
			findings := mustRefuse(t, storeOf(marked), storeOf(), migrate.Options{Encryptor: &box{name: "b"}}, migrate.ErrEncryptor)
			if len(findings) != 1 || !strings.Contains(findings[0].Remedy, "remove requiresEncryption") {
				t.Errorf("got %+v", findings)
			}
		})
	}
	// .NET decrypts the inner descriptor before its deserializer sees it.
	mustMigrate(t, storeOf(edited(custom, "<descriptor>", "<descriptor"+asSecret+">")), storeOf(), migrate.Options{Encryptor: &box{name: "b"}})
}

func TestACopyThatNoProviderCanUseIsNotVerified(t *testing.T) {
	key, b := newKey(day), &box{name: "b"}
	marked := edited(key, "<descriptor>", "<descriptor"+asSecret+">")
	report, err := migrate.Run(t.Context(), storeOf(marked), storeOf(sealed(b, marked)), migrate.Options{Decryptors: decryptors{b}})
	if !errors.Is(err, migrate.ErrVerification) || report.Verified {
		t.Errorf("got %v (verified: %t)", err, report.Verified)
	}
}

func TestOneStoreThatGivesNoLocationIsLeftAlone(t *testing.T) {
	a := &box{name: "a"}
	plain, encrypted := newKey(2*day), sealed(a, newKey(day))
	store := storeOf(plain, encrypted, revoke(plain, ""), element("x", "<x/>"))
	both := hooked(store, func([]core.Element, func([]core.Element) error) error { t.Error("it wrote"); return core.ErrDenied })

	wantFindings(t, mustMigrate(t, both, both, migrate.Options{}).Plan.Warnings)
	wantFindings(t, mustMigrate(t, both, both, migrate.Options{Encryptor: &box{name: "b"}, Decryptors: decryptors{a}}).Plan.Warnings,
		"not-re-encrypted "+idOf(plain), "not-re-encrypted "+idOf(encrypted))
	wantFindings(t, mustMigrate(t, both, both, migrate.Options{AllowPlaintext: true, Decryptors: decryptors{a}}).Plan.Warnings,
		"not-re-encrypted "+idOf(encrypted))
}

func vaultKey(vault *testvault.Vault, name string) *keyvault.Encryptor {
	return must.Get(keyvault.New(vault.Client(vault.Host(), nil), vault.KeyID(name)))
}

func TestMovesToAnotherKeyOfTheSameVault(t *testing.T) {
	vault := testvault.Start(t)
	vault.Rotate("next")
	key := sealed(vaultKey(vault, testvault.Key), newKey(day))
	from, to, options := storeOf(key), storeOf(), migrate.Options{Encryptor: vaultKey(vault, "next")}

	mustMigrate(t, from, to, options)
	if atRest := ringIn(to).Keys[0].AtRest(); !strings.Contains(atRest, "/keys/next/") {
		t.Errorf("the key is encrypted with %s", atRest)
	}
	wantFindings(t, mustMigrate(t, from, to, options).Plan.Warnings)
	wantFindings(t, mustMigrate(t, from, storeOf(key), options).Plan.Warnings, "not-re-encrypted "+idOf(key))
}

// A kmsKey opens what any other has encrypted, unless it is asked not to.
type kmsKey struct{ *box }

func (kmsKey) DecryptorTypes() []string {
	return []string{"AspNetCore.DataProtection.Aws.Kms.KmsXmlDecryptor, AspNetCore.DataProtection.Aws.Kms"}
}

func (k kmsKey) Encrypt(ctx context.Context, plaintext []byte) ([]byte, string, error) {
	encrypted, _, err := k.box.Encrypt(ctx, plaintext)
	return encrypted, k.DecryptorTypes()[0], err
}

func (k kmsKey) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	root := must.Get(xmldoc.Parse(encrypted))
	if contract.IsNamedOnly(ctx) && root.Attr("name") != k.name {
		return nil, contract.ErrNotNamed
	}
	return root.Base64()
}

func TestSaysWhenTheDestinationKeepsAnotherKMSKey(t *testing.T) {
	key := sealed(kmsKey{&box{name: "old"}}, newKey(day))
	from, to, options := storeOf(key), storeOf(), migrate.Options{Encryptor: kmsKey{&box{name: "new"}}}

	mustMigrate(t, from, to, options)
	wantFindings(t, mustMigrate(t, from, to, options).Plan.Warnings)
	wantFindings(t, mustMigrate(t, from, storeOf(key), options).Plan.Warnings, "not-re-encrypted "+idOf(key))
}

func TestAVaultOutageIsNotBlamedOnTheKeys(t *testing.T) {
	vault := testvault.Start(t)
	from := storeOf()
	for _, key := range newKeys(30) {
		add(from, sealed(vaultKey(vault, testvault.Key), key))
	}
	options := migrate.Options{Encryptor: &box{name: "b"}, Decryptors: decryptors{vaultKey(vault, testvault.Key)}}

	vault.Fail(testvault.Unavailable)
	refusal := mustRefuse(t, from, storeOf(), options, core.ErrUnavailable)
	if unwraps := vault.Calls().Unwraps; len(refusal) != 30 || refusal[29].Code != "vault-unavailable" || unwraps > 10 {
		t.Errorf("%d unwraps, and %v", unwraps, refusal)
	}
	vault.Fail(testvault.Denied)
	if refusal := mustRefuse(t, from, storeOf(), options, core.ErrDenied); refusal[0].Code != "vault-denied" {
		t.Errorf("got %+v", refusal[0])
	}
}
