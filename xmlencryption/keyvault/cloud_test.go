package keyvault

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
)

// A paperCloud answers for a vault and for any authority, and opens no connection.
type paperCloud struct {
	vault  string
	others map[string]bool // the other hosts that were asked anything
}

func (c paperCloud) Do(r *http.Request) (*http.Response, error) {
	w, tenant := httptest.NewRecorder(), "https://"+r.URL.Host+"/tenant"
	_, resource, _ := strings.Cut(c.vault, ".")
	c.others[r.URL.Host] = true
	delete(c.others, c.vault)
	switch {
	case r.URL.Host == c.vault && r.Header.Get("Authorization") == "Bearer issued":
		fmt.Fprint(w, `{}`)
	case r.URL.Host == c.vault:
		w.Header().Set("WWW-Authenticate", `Bearer authorization="https://proposed.example/tenant", resource="https://`+resource+`"`)
		w.WriteHeader(http.StatusUnauthorized)
	case r.Method == http.MethodPost:
		fmt.Fprint(w, `{"access_token": "issued", "expires_in": 3600}`)
	default:
		fmt.Fprintf(w, `{"tenant_discovery_endpoint": "%[1]s/v2.0/.well-known/openid-configuration", "issuer": "%[1]s/v2.0",
			"authorization_endpoint": "%[1]s/oauth2/v2.0/authorize", "token_endpoint": "%[1]s/oauth2/v2.0/token"}`, tenant)
	}
	response := w.Result()
	response.Request = r
	return response, nil
}

func TestTheAuthorityFollowsTheVault(t *testing.T) {
	t.Setenv("AZURE_TENANT_ID", "tenant")
	t.Setenv("AZURE_CLIENT_ID", "client")
	t.Setenv("AZURE_CLIENT_SECRET", "secret")
	t.Setenv("AZURE_FEDERATED_TOKEN_FILE", testcert.WriteFile(t, "token", []byte("assertion")))
	for _, test := range []struct{ vault, variable, want string }{
		{"shop.vault.azure.net", "", "login.microsoftonline.com"},
		{"shop.vault.azure.cn", "", "login.chinacloudapi.cn"},
		{"shop.vault.usgovcloudapi.net", "", "login.microsoftonline.us"},
		{"shop.managedhsm.usgovcloudapi.net", "", "login.microsoftonline.us"},
		{"shop.vault.sovcloud-api.fr", "", "login.sovcloud-identity.fr"},
		{"shop.vault.sovcloud-api.de", "", "login.sovcloud-identity.de"},
		{"shop.vault.azure.cn.example", "", "login.microsoftonline.com"},
		{"shop.vault.azure.cn", "https://login.partner.microsoftonline.cn/", "login.partner.microsoftonline.cn"},
	} {
		for _, how := range []string{"environment", "workload-identity"} {
			t.Setenv("AZURE_AUTHORITY_HOST", test.variable)
			azure := paperCloud{test.vault, map[string]bool{}}
			options := policy.ClientOptions{Transport: azure}
			credential, err := newCredential(storeurl.Params{"credential": how}, policy.ClientOptions{Transport: azure, Cloud: cloudOf(test.vault + ":8443")})
			if err != nil {
				t.Fatal(err)
			}
			client, err := azkeys.NewClient("https://"+test.vault, credential, &azkeys.ClientOptions{ClientOptions: options})
			if err == nil {
				_, err = client.GetKey(t.Context(), "ring", "", nil)
			}
			if asked := slices.Sorted(maps.Keys(azure.others)); err != nil || !slices.Equal(asked, []string{test.want}) {
				t.Errorf("%s, %s: asked %v, want only %s: %v", test.vault, how, asked, test.want, err)
			}
		}
	}
}
