package keyvault

import (
	"fmt"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

// No credential is asked for a token here, so nothing is contacted.

const (
	someKey     = "keyvault://shop.vault.example/keys/ring"
	someVersion = "0123456789abcdef0123456789abcdef"
)

func TestURLChoosesTheCredential(t *testing.T) {
	file := testcert.WriteFile(t, "token", []byte("token"))
	for _, name := range []string{"AZURE_TENANT_ID", "AZURE_CLIENT_ID", "AZURE_CLIENT_SECRET", "TOKEN"} {
		t.Setenv(name, "value")
	}
	t.Setenv("AZURE_FEDERATED_TOKEN_FILE", file)
	for query, want := range map[string]string{
		"?credential=environment":                   "*azidentity.EnvironmentCredential",
		"?credential=azure-cli":                     "*azidentity.AzureCLICredential",
		"?credential=managed-identity&client_id=7":  "*azidentity.ManagedIdentityCredential",
		"?credential=workload-identity&client_id=7": "*azidentity.WorkloadIdentityCredential",
		"?token_env=TOKEN":                          "keyvault.tokenCredential",
		"?token_file=" + file:                       "keyvault.tokenCredential",
	} {
		_, params, err := parseURL(someKey + query)
		must.Succeed(t, err)
		if got, err := newCredential(params, policy.ClientOptions{}); err != nil || fmt.Sprintf("%T", got) != want {
			t.Errorf("%s: got %T, %v", query, got, err)
		}
	}
}

func TestURLNamesTheKey(t *testing.T) {
	for raw, want := range map[string]string{
		someKey + "/":               "https://shop.vault.example/keys/ring",
		someKey + "/" + someVersion: "https://shop.vault.example/keys/ring/" + someVersion,
		"KeyVault://Shop.Vault.Example:443/keys/Ring-2": "https://shop.vault.example/keys/Ring-2",
		"keyvault://shop.vault.example:8443/keys/ring":  "https://shop.vault.example:8443/keys/ring",
	} {
		if got, _, err := parseURL(raw); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", raw, got, err)
		}
	}
}

func TestBadURLs(t *testing.T) {
	for raw, want := range map[string]string{
		"keyvault:":                                         "has the form",
		"keyvault://shop.vault.example":                     "has the form",
		"keyvault://shop.vault.example/secrets/ring":        "has the form",
		"keyvault://u:hunter2@shop.vault.example/keys/ring": "has the form",
		"https://shop.vault.example/keys/ring":              "keyvault://",
		"keyvault://shop/keys/ring":                         "whole host name",
		someKey + "/latest":                                 "32 hexadecimal",
		someKey + "?token=hunter2":                          "token_env",
		someKey + "?token_env=":                             "is empty",
		someKey + "?credential=hunter2":                     "must be default",
		someKey + "?credential=token":                       "must be default",
		someKey + "?credential=default&token_env=A":         "not both",
		someKey + "?token_file=a&token_env=A":               "not both",
		someKey + "?client_id=7":                            "needs credential=",
	} {
		if _, err := Open(t.Context(), raw); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", raw, err, want)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add(someKey + "/" + someVersion + "?token_env=A&ca_file=b")
	f.Add("keyvault://A.b:443/keys/c/?credential=managed-identity&client_id=d")
	f.Fuzz(func(t *testing.T, raw string) {
		got, _, err := parseURL(raw)
		if err != nil {
			return
		}
		parsed, err := url.Parse(got.String())
		if err != nil || parsed.Host != got.host || parsed.EscapedPath() != path.Join("/keys", got.name, got.version) {
			t.Fatalf("%q gave %v, which net/url reads as %#v, %v", raw, got, parsed, err)
		}
	})
}
