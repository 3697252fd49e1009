package keyvault_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"go.uber.org/goleak"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

const (
	secret = `<masterKey><value>c2VjcmV0IGtleSBtYXRlcmlhbA==</value></masterKey>`
	// host reaches the stand-in through testvault's Client.
	host = "shop.vault.example"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t testing.TB, url string) *keyvault.Encryptor {
	t.Helper()
	encryptor, err := keyvault.Open(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	return encryptor
}

// withCredential returns an encryptor for the stand-in's key under host.
func withCredential(t testing.TB, vault *testvault.Vault, credential azcore.TokenCredential) *keyvault.Encryptor {
	t.Helper()
	encryptor, err := keyvault.New(vault.Client(host, credential), "https://"+host+"/keys/ring")
	if err != nil {
		t.Fatal(err)
	}
	return encryptor
}

func tryEncrypt(t testing.TB, encryptor *keyvault.Encryptor) error {
	_, _, err := encryptor.Encrypt(t.Context(), []byte(secret))
	return err
}

func encrypt(t testing.TB, encryptor *keyvault.Encryptor) []byte {
	t.Helper()
	encrypted, _, err := encryptor.Encrypt(t.Context(), []byte(secret))
	if err != nil {
		t.Fatal(err)
	}
	return encrypted
}

func mustOpen(t testing.TB, encryptor *keyvault.Encryptor, encrypted []byte) {
	t.Helper()
	if got, err := encryptor.Decrypt(t.Context(), encrypted, ""); err != nil || string(got) != secret {
		t.Fatalf("Decrypt = %q, %v", got, err)
	}
}

// A credential counts the tokens that it is asked for.
type credential struct {
	asked   atomic.Int32
	failure error
}

func (c *credential) GetToken(_ context.Context, options policy.TokenRequestOptions) (azcore.AccessToken, error) {
	c.asked.Add(1)
	if len(options.Scopes) != 1 || options.Scopes[0] != "https://vault.example/.default" || options.TenantID == "" {
		return azcore.AccessToken{}, fmt.Errorf("not what the challenge named: %+v", options)
	}
	return azcore.AccessToken{Token: testvault.Token, ExpiresOn: time.Now().Add(time.Hour)}, c.failure
}

func TestConformance(t *testing.T) {
	vault, other := testvault.Start(t), testvault.Start(t)
	conformance.TestEncryptor(t, func(t *testing.T) conformance.Encryptors {
		t.Cleanup(func() { vault.Fail(testvault.Healthy) })
		proxy := conformance.NewProxy(t, vault.Host())
		url := strings.Replace(vault.URL("ring"), vault.Host(), proxy.Addr, 1)
		return conformance.Encryptors{
			Proxy:           proxy,
			New:             func() (core.XMLEncryptorDecryptor, error) { return keyvault.Open(t.Context(), url) },
			NewWithOtherKey: func() (core.XMLEncryptorDecryptor, error) { return keyvault.Open(t.Context(), other.URL("ring")) },
			Unauthenticated: true,
			Break:           func() { vault.Fail(testvault.Unavailable) },
			Hang: func() (resume func()) {
				vault.Fail(testvault.Silent)
				return func() { vault.Fail(testvault.Healthy) }
			},
			Secrets: []string{testvault.Token},
		}
	})
}

func TestOneChallengeThenOneRequestACall(t *testing.T) {
	vault, tokens := testvault.Start(t), &credential{}
	encryptor := withCredential(t, vault, tokens)
	mustOpen(t, encryptor, encrypt(t, encryptor))
	if got, want := vault.Calls(), (testvault.Calls{Requests: 3, Wraps: 1, Unwraps: 1}); got != want || tokens.asked.Load() != 1 {
		t.Fatalf("calls %+v and %d tokens, want %+v and 1", got, tokens.asked.Load(), want)
	}
}

func TestRotation(t *testing.T) {
	vault := testvault.Start(t)
	first := vault.Rotate("ring")
	current, pinned := open(t, vault.URL("ring")), open(t, vault.URL("ring/"+first))
	before := encrypt(t, current)
	second, elsewhere := vault.Rotate("ring"), vault.Rotate("other")

	for _, c := range []struct {
		encrypted []byte
		key       string
	}{
		{before, "ring/" + first},
		{encrypt(t, current), "ring/" + second},
		{encrypt(t, pinned), "ring/" + first},
		{encrypt(t, open(t, vault.URL("Other/"))), "other/" + elsewhere},
	} {
		if !bytes.Contains(c.encrypted, []byte("<kid>"+vault.KeyID(c.key)+"</kid>")) {
			t.Errorf("want the version %s recorded in %s", c.key, c.encrypted)
		}
		mustOpen(t, current, c.encrypted)
		mustOpen(t, pinned, c.encrypted)
	}
}

func withKID(encrypted []byte, kid string) []byte {
	_, rest, _ := bytes.Cut(encrypted, []byte("</kid>"))
	return fmt.Appendf(nil, "<encryptedKey><kid>%s</kid>%s", kid, rest)
}

func TestAStoredIDGetsNoRequestUnlessItIsAKeyOfTheVault(t *testing.T) {
	vault := testvault.Start(t)
	version := vault.Rotate("ring")
	encrypted := encrypt(t, withCredential(t, vault, nil))
	before := vault.Calls()

	// This client takes every host name to the stand-in, which would count it.
	tokens := &credential{}
	encryptor := withCredential(t, vault, tokens)
	key := "/keys/ring/" + version
	for _, kid := range []string{
		"https://other.vault.example" + key,
		"https://" + host + ".other.example" + key,
		"https://sub." + host + key,
		"https://" + host + ":8443" + key,
		"https://" + host + "@other.vault.example" + key,
		"https://user@" + host + key,
		"https://ſhop.vault.example" + key,
		"http://" + host + key,
		"//" + host + key,
		key,
		"https://" + host + "/secrets/ring/" + version,
		"https://" + host + "/keys/../" + version,
		"https://" + host + "/keys/ring/..",
		"https://" + host + "/keys/%2e%2e/" + version,
		"https://" + host + "/keys/ring%2Frotate",
		"https://" + host + "/keys/ring/rotate",
		"https://" + host + "/keys//" + version,
		"https://" + host + key + "/sign",
		"https://" + host + key + "?api-version=1",
		"https://" + host + key + "#x",
		"https://" + host + key + "\n/sign\u009b",
	} {
		_, err := encryptor.Decrypt(t.Context(), withKID(encrypted, kid), "")
		if err == nil || errors.Is(err, core.ErrUnavailable) || strings.ContainsAny(err.Error(), "\n\u009b") {
			t.Errorf("%q: got %v", kid, err)
		}
	}
	if vault.Calls() != before || tokens.asked.Load() != 0 {
		t.Fatalf("calls went from %+v to %+v, with %d tokens", before, vault.Calls(), tokens.asked.Load())
	}

	for _, kid := range []string{"https://SHOP.vault.example:443/keys/Ring/" + version + "/", "\n https://" + host + "/keys/ring\n"} {
		mustOpen(t, encryptor, withKID(encrypted, kid))
	}
}

func TestAnotherVaultsKeyIsNamedAndLeftAlone(t *testing.T) {
	ours, theirs := testvault.Start(t), testvault.Start(t)
	kid := theirs.KeyID("ring/" + theirs.Rotate("ring"))
	encrypted := encrypt(t, open(t, theirs.URL("ring")))
	before := theirs.Calls()

	_, err := open(t, ours.URL("ring")).Decrypt(t.Context(), encrypted, "")
	wantKinds(t, err, "needs the vault key "+kid)
	if theirs.Calls() != before || ours.Calls().Requests != 0 {
		t.Fatalf("requests were made: %+v, %+v", theirs.Calls(), ours.Calls())
	}
}

func TestNewRefuses(t *testing.T) {
	client := testvault.Start(t).Client(host, nil)
	_, err := keyvault.New(nil, "https://"+host+"/keys/ring")
	wantKinds(t, err, "no Key Vault client", core.ErrMisconfigured)
	_, err = keyvault.New(client, "ring")
	wantKinds(t, err, "https://HOST/keys/NAME", core.ErrMisconfigured)

	// What this encryptor wrote, it would then refuse to read.
	mismatched, err := keyvault.New(client, "https://other.vault.example/keys/ring")
	if err != nil {
		t.Fatal(err)
	}
	wantKinds(t, tryEncrypt(t, mismatched), "answered for https://"+host, core.ErrMisconfigured)
}

func FuzzDecrypt(f *testing.F) {
	vault := testvault.Start(f)
	encryptor := withCredential(f, vault, nil)
	f.Add(encrypt(f, encryptor))
	f.Fuzz(func(t *testing.T, data []byte) {
		before := vault.Calls()
		_, err := encryptor.Decrypt(t.Context(), data, "")
		after := vault.Calls()
		if errors.Is(err, core.ErrUnavailable) || after.Requests-before.Requests != after.Unwraps-before.Unwraps {
			t.Fatalf("calls went from %+v to %+v: %v", before, after, err)
		}
	})
}

func TestPrintingShowsOnlyTheKey(t *testing.T) {
	vault := testvault.Start(t)
	encryptor, want := open(t, vault.URL("ring")), "vault key "+vault.KeyID("ring")
	for _, value := range []any{encryptor, *encryptor} {
		if got := fmt.Sprintf("%#v|%d|%s", value, value, slog.AnyValue(value).Resolve().Any().(string)); got != want+"|"+want+"|"+want {
			t.Errorf("a %T prints as %s", value, got)
		}
	}
}
