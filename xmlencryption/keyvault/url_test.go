package keyvault

import (
	"net/url"
	"path"
	"strings"
	"testing"
)

// These only parse: no credential of azidentity's is made.

const (
	someKey     = "keyvault://shop.vault.example/keys/ring"
	someVersion = "0123456789abcdef0123456789abcdef"
)

func TestURLChoosesTheCredential(t *testing.T) {
	for query, want := range map[string]identity{
		"":                        {signIn: defaultChain},
		"?credential=default":     {signIn: defaultChain},
		"?credential=environment": {signIn: environment},
		"?credential=azure-cli":   {signIn: azureCLI},
		"?credential=managed-identity&client_id=7":  {signIn: managedIdentity, clientID: "7"},
		"?credential=workload-identity&client_id=7": {signIn: workloadIdentity, clientID: "7"},
		"?token_env=TOKEN":                          {signIn: givenToken},
		`?token_file=C:\token`:                      {signIn: givenToken},
	} {
		got, err := parseURL(someKey + query)
		if err != nil || got.identity.signIn != want.signIn || got.identity.clientID != want.clientID {
			t.Errorf("%s: got %+v, %v", query, got.identity, err)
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
		if got, err := parseURL(raw); err != nil || got.key.String() != want {
			t.Errorf("%s: got %v, %v", raw, got.key, err)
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
		if _, err := parseURL(raw); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", raw, err, want)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add(someKey + "/" + someVersion + "?token_env=A&ca_file=b")
	f.Add("keyvault://A.b:443/keys/c/?credential=managed-identity&client_id=d")
	f.Fuzz(func(t *testing.T, raw string) {
		got, err := parseURL(raw)
		if err != nil {
			return
		}
		parsed, err := url.Parse(got.key.String())
		if err != nil || parsed.Host != got.key.host || parsed.EscapedPath() != path.Join("/keys", got.key.name, got.key.version) {
			t.Fatalf("%q gave %v, which net/url reads as %#v, %v", raw, got.key, parsed, err)
		}
	})
}
