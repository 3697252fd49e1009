package check_test

import (
	"bytes"
	"context"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

func TestSaysWhatAKeyNeeds(t *testing.T) {
	pair := testcert.New(t)
	current := encrypted(certificateOf(pair), key(-day, 80*day))
	report := expect(t, ring(current), check.Options{}, "error key-needs-decryptor "+current.Name, "error default-key-unusable "+current.Name)
	if !strings.Contains(report.Findings[0].Message, pair.Thumbprint()) {
		t.Errorf("%q lacks the thumbprint", report.Findings[0].Message)
	}
}

func TestOnlyTheCertificateInUseMustBeCurrent(t *testing.T) {
	ending, fresh := certificateOf(testcert.Expiring(t, time.Now().Add(day))), certificateOf(testcert.New(t))
	store, old := ring(encrypted(ending, key(-day, 80*day))), []core.XMLDecryptor{ending}
	want := "warning certificate-expiring " + ending.String()
	expect(t, store, check.Options{Encryptor: ending, Decryptors: old}, want)
	expect(t, store, check.Options{Decryptors: old}, want, "warning no-encryptor ")
	expect(t, store, check.Options{Encryptor: fresh, Decryptors: old})
}

type garbling struct{ core.XMLEncryptorDecryptor }

func (g garbling) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	return g.XMLEncryptorDecryptor.Encrypt(ctx, bytes.Replace(element, []byte("<value>"), []byte("<value>AAAA"), 1))
}

type oneWay struct{ core.XMLEncryptor }

func TestTriesTheEncryptorBothWays(t *testing.T) {
	cert := certificateOf(testcert.New(t))
	store := ring(key(-day, 80*day))
	expect(t, store, check.Options{AllowPlaintext: true, Encryptor: garbling{cert}}, "error encryptor-failed check_test.garbling")
	expect(t, store, check.Options{AllowPlaintext: true, Encryptor: oneWay{cert}}, "error encryptor-failed check_test.oneWay")
	expect(t, store, check.Options{AllowPlaintext: true, Encryptor: oneWay{cert}, Decryptors: []core.XMLDecryptor{cert}})
}

func TestTellsAVaultOutageFromABadKey(t *testing.T) {
	vault := testvault.Start(t)
	version := vault.Rotate(testvault.Key)
	encryptor := must.Get(keyvault.New(vault.Client(vault.Host(), nil), vault.KeyID(testvault.Key)))
	old, current := encrypted(encryptor, key(-99*day, -day)), encrypted(encryptor, key(-day, 80*day))
	store, options := ring(old, current), check.Options{Encryptor: encryptor}
	wrapper, name := "Key Vault "+vault.KeyID(testvault.Key+"/"+version), encryptor.String()

	before := vault.Calls()
	expect(t, store, options)
	if calls := vault.Calls(); calls.Wraps-before.Wraps != 1 || calls.Unwraps-before.Unwraps != 3 {
		t.Errorf("calls went from %+v to %+v; want 1 wrap and 3 unwraps", before, calls)
	}

	vault.Throttle(3, "3600") // longer than a check waits
	expect(t, store, options, "error vault-unavailable "+wrapper, "error vault-unavailable "+name, "unknown keyvault-key-unknown "+name)
	for fault, code := range map[testvault.Fault]string{testvault.Unavailable: "vault-unavailable", testvault.Denied: "vault-denied"} {
		vault.Fail(fault)
		expect(t, store, options, "error "+code+" "+wrapper, "error "+code+" "+name, "unknown keyvault-key-unknown "+name)
	}

	vault.Fail(testvault.Silent)
	report := check.Run(t.Context(), store, check.Options{Encryptor: encryptor, DriverTimeout: 500 * time.Millisecond, Now: func() time.Time { return now }})
	if f := report.Findings; len(f) != 3 || f[0].Code != "vault-unavailable" || f[1].Code != "vault-unavailable" {
		t.Errorf("with a silent vault: %+v", f)
	}

	vault.Fail(testvault.Healthy)
	vault.Rotate(testvault.Key)
	vault.Set(testvault.Key, version, testvault.Attributes{Disabled: true})
	expect(t, store, options, "error key-cannot-be-opened "+old.Name, "error key-cannot-be-opened "+current.Name, "error default-key-unusable "+current.Name)

	// The ring still opens, and only the next roll would have found this.
	vault.Set(testvault.Key, version, testvault.Attributes{})
	vault.Set(testvault.Key, "", testvault.Attributes{Disabled: true})
	expect(t, store, options, "error encryptor-failed "+name, "error keyvault-key-disabled "+name)
}
