package check_test

import (
	"bytes"
	"context"
	"crypto/fips140"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

func decryptors(all ...core.XMLDecryptor) []core.XMLDecryptor { return all }

func vaultKey(vault *testvault.Vault, key string) *keyvault.Encryptor {
	return must.Get(keyvault.New(vault.Client(vault.Host(), nil), vault.KeyID(key)))
}

func idOf(key core.Element) []core.KeyID {
	return []core.KeyID{core.KeyID(must.Get(guid.Parse(key.Name)))}
}

// sparesKeys wants a remedy with this text, and none that would lose a key.
func sparesKeys(t *testing.T, report *check.Report, want string) {
	t.Helper()
	var remedies string
	for _, f := range report.Findings {
		remedies += f.Remedy + "\n"
	}
	advice := strings.ToLower(strings.ReplaceAll(remedies, "Do not revoke", ""))
	if !strings.Contains(remedies, want) || !strings.Contains(remedies, "Do not revoke") || strings.Contains(advice, "revoke") || strings.Contains(advice, "restore") {
		t.Errorf("want %q, and no advice to revoke or restore:\n%s", want, remedies)
	}
}

func TestACertificateRenewedOnItsKeyIsStillNeeded(t *testing.T) {
	pair := testcert.New(t)
	old, renewed := certificateOf(pair), certificateOf(testcert.ForKey(t, pair.Key, time.Now().AddDate(2, 0, 0)))
	current, needed := encrypted(old, key(-day, 80*day)), "certificate "+pair.Thumbprint()

	report := expect(t, ring(current), check.Options{Encryptor: renewed}, "warning wrapping-key-not-named "+needed)
	if want := []check.WrappingKey{{Name: needed, Keys: idOf(current)}}; !reflect.DeepEqual(report.WrappingKeys, want) {
		t.Errorf("got %+v, want %+v", report.WrappingKeys, want)
	}
	expect(t, ring(current), check.Options{Encryptor: renewed, DotNet: true}, "error wrapping-key-not-named "+needed)
	if report = expect(t, ring(current), check.Options{Encryptor: renewed, Decryptors: decryptors(old)}); !report.WrappingKeys[0].Named {
		t.Errorf("got %+v", report.WrappingKeys)
	}
}

func TestListsTheVaultKeysThatAreStillNeeded(t *testing.T) {
	vault := testvault.Start(t)
	oldID, newID := "old/"+vault.Rotate("old"), "new/"+vault.Rotate("new")
	old, next := vaultKey(vault, "old"), vaultKey(vault, "new")
	expired, current := encrypted(old, key(-99*day, -day)), encrypted(next, key(-day, 80*day))
	store := ring(expired, current)

	report := expect(t, store, check.Options{Encryptor: next}, "warning wrapping-key-not-named Key Vault "+vault.KeyID(oldID))
	want := []check.WrappingKey{
		{Name: "Key Vault " + vault.KeyID(newID), Keys: idOf(current), Named: true},
		{Name: "Key Vault " + vault.KeyID(oldID), Keys: idOf(expired)},
	}
	if !reflect.DeepEqual(report.WrappingKeys, want) {
		t.Errorf("got %+v, want %+v", report.WrappingKeys, want)
	}
	expect(t, store, check.Options{Encryptor: next, Decryptors: decryptors(old)})
	if report := expect(t, ring(expired, current, revocation(expired)), check.Options{Encryptor: next}); len(report.WrappingKeys) != 1 {
		t.Errorf("a revoked key needs nothing: %+v", report.WrappingKeys)
	}

	pinned := vaultKey(vault, "new/"+vault.Rotate("new"))
	expect(t, ring(current), check.Options{Encryptor: next})
	expect(t, ring(current), check.Options{Encryptor: pinned}, "warning wrapping-key-not-named Key Vault "+vault.KeyID(newID))
}

// wrapper stands for a decryptor of some type, and does not encrypt at all.
type wrapper struct {
	typeName string
	err      error
}

func (w wrapper) Encrypt(_ context.Context, element []byte) ([]byte, string, error) {
	return fmt.Appendf(nil, "<sealed>%x</sealed>", element), w.typeName, nil
}
func (w wrapper) DecryptorTypes() []string { return []string{w.typeName} }
func (w wrapper) Decrypt(_ context.Context, sealed []byte, _ string) (element []byte, _ error) {
	_, _ = fmt.Sscanf(string(sealed[bytes.IndexByte(sealed, '>')+1:]), "%x", &element)
	return element, w.err
}

func TestDPAPIIsNeededThoughNobodyNamesIt(t *testing.T) {
	dpapi := wrapper{typeName: "Microsoft.AspNetCore.DataProtection.XmlEncryption.DpapiXmlDecryptor, Microsoft.AspNetCore.DataProtection"}
	store := ring(encrypted(dpapi, key(-day, 80*day)))
	expect(t, store, check.Options{Encryptor: dpapi})
	expect(t, store, check.Options{Encryptor: certificateOf(testcert.New(t)), Decryptors: decryptors(dpapi)}, "warning wrapping-key-not-named DPAPI")
}

func TestAnApplicationsOwnDecryptorTakesGoCode(t *testing.T) {
	current := encrypted(wrapper{typeName: "Shop.Keys.Decryptor, Shop"}, key(-day, 80*day))
	report := expect(t, ring(current), check.Options{}, "error key-needs-decryptor "+current.Name, "error default-key-unusable "+current.Name)
	if remedy := report.Findings[0].Remedy; !strings.Contains(remedy, "in Go") || strings.Contains(remedy, "--decryptor") {
		t.Errorf("the remedy is %q", remedy)
	}
}

func TestAKidWithNoVersion(t *testing.T) {
	vault := testvault.Start(t)
	version := vault.Rotate(testvault.Key)
	encryptor, name := vaultKey(vault, testvault.Key), "Key Vault "+vault.KeyID(testvault.Key)
	store := ring(replaced("key", encrypted(encryptor, key(-day, 80*day)), "/"+version, ""))
	warning := "warning vault-key-unversioned " + name
	expect(t, store, check.Options{Encryptor: encryptor}, warning)

	vault.Rotate(testvault.Key)
	sparesKeys(t, expect(t, store, check.Options{Encryptor: encryptor}, warning, "error decryptor-misconfigured "+name), "earlier version")
	expect(t, store, check.Options{Encryptor: encryptor, Decryptors: decryptors(vaultKey(vault, testvault.Key+"/"+version))}, warning)
}

func TestADecryptorAndNoEncryptor(t *testing.T) {
	cert := certificateOf(testcert.New(t))
	store := ring(encrypted(cert, key(-day, 80*day)))
	expect(t, store, check.Options{Decryptors: decryptors(cert)}, "warning no-encryptor ")
	expect(t, store, check.Options{Decryptors: decryptors(cert), AllowPlaintext: true})
}

func TestAFailureThatIsNotTheKeysSparesIt(t *testing.T) {
	vault := testvault.Start(t)
	version := vault.Rotate(testvault.Key)
	encryptor, needed := vaultKey(vault, testvault.Key), "Key Vault "+vault.KeyID(testvault.Key+"/"+version)
	store, name := ring(encrypted(encryptor, key(-99*day, -day)), encrypted(encryptor, key(-day, 80*day))), encryptor.String()

	url, _, _ := strings.Cut(vault.URL(testvault.Key), "&ca_file")
	sparesKeys(t, expect(t, store, check.Options{Encryptor: must.Get(keyvault.Open(t.Context(), url))},
		"error decryptor-misconfigured "+needed, "error encryptor-failed "+name, "error keyvault-misconfigured "+name), "ca_file")

	vault.Fail(testvault.Firewalled)
	report := expect(t, store, check.Options{Encryptor: encryptor},
		"error vault-denied "+needed, "error vault-denied "+name, "unknown keyvault-key-unknown "+name)
	sparesKeys(t, report, "firewall")
	if text := fmt.Sprint(report.Findings); strings.Contains(text, "this identity") {
		t.Errorf("the permissions are blamed: %s", text)
	}

	kms := wrapper{"AspNetCore.DataProtection.Aws.Kms.KmsXmlDecryptor, AspNetCore.DataProtection.Aws.Kms", fmt.Errorf("%w: another application name", core.ErrMisconfigured)}
	sparesKeys(t, expect(t, ring(encrypted(kms, key(-day, 80*day))), check.Options{Decryptors: decryptors(kms), AllowPlaintext: true},
		"error decryptor-misconfigured AWS KMS"), "settings")
}

func TestWaitsOutThrottling(t *testing.T) {
	vault := testvault.Start(t)
	encryptor := vaultKey(vault, testvault.Key)
	store := ring(encrypted(encryptor, key(-day, 80*day)))
	vault.Throttle(3, "1")
	report := check.Run(t.Context(), store, check.Options{Encryptor: encryptor, Now: func() time.Time { return now }})
	if report.Worst() == core.SeverityError || !report.WrappingKeys[0].Named {
		t.Errorf("%+v", report)
	}
}

func TestAnUnknownTypeIsNotBlamedOnACertificate(t *testing.T) {
	current := key(-day, 80*day)
	report := expect(t, ring(replaced("odd", current, "AES_128_CBC", "ROT13")), plaintextIsMeant,
		"warning key-unknown-type "+current.Name, "error default-key-unusable "+current.Name)
	if text := fmt.Sprint(report.Findings); strings.Contains(text, "certificate") || strings.Contains(text, "decryptor") || strings.Contains(text, "revoke") {
		t.Error(text)
	}
}

func TestFIPSListsACertificateAndRefusesToUseIt(t *testing.T) {
	fips.Only(t, func() {
		var current core.Element
		var thumbprint string
		pair := testcert.New(t)
		cert := certificateOf(pair)
		fips140.WithoutEnforcement(func() { current, thumbprint = encrypted(cert, key(-day, 80*day)), pair.Thumbprint() })

		keys := must.Get(must.Get(core.NewKeyManager(ring(current))).List(t.Context()))
		if len(keys) != 1 || keys[0].AtRest != "certificate "+thumbprint {
			t.Errorf("listed %+v", keys)
		}
		sparesKeys(t, expect(t, ring(current), check.Options{Encryptor: cert},
			"error decryptor-misconfigured certificate "+thumbprint, "error encryptor-failed "+cert.String()), "fips140=on")
	})
}
