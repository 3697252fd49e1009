package keyvault_test

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

// Every URL here names a token, since the default chain would leave this machine.

func urlWith(vault *testvault.Vault, query string) string {
	return "keyvault://" + vault.Host() + "/keys/ring?" + query
}

func TestOpenByScheme(t *testing.T) {
	vault := testvault.Start(t)
	open, ok := contract.LookupScheme[core.EncryptorOpener]("keyvault")
	if !ok {
		t.Fatal("keyvault is not registered")
	}
	opened, err := open(t.Context(), vault.URL("ring"))
	if err != nil || fmt.Sprint(opened) != "vault key "+vault.KeyID("ring") || vault.Calls().Requests != 0 {
		t.Fatalf("got %v, %v after %+v", opened, err, vault.Calls())
	}
	if _, err := open(t.Context(), vault.URL("bad_name")); !errors.Is(err, core.ErrMisconfigured) {
		t.Fatalf("a bad URL gave %v", err)
	}
}

func TestTokenFromAVariable(t *testing.T) {
	vault := testvault.Start(t)
	url := urlWith(vault, "token_env=VAULT_TOKEN&ca_file="+vault.CAFile())
	for _, form := range []string{"%s", "%s\r\n", `"%s"`, "Bearer %s"} {
		t.Setenv("VAULT_TOKEN", fmt.Sprintf(form, testvault.Token))
		encryptor := open(t, url)
		mustOpen(t, encryptor, encrypt(t, encryptor))
		if printed := fmt.Sprintf("%+v %#v", encryptor, encryptor); strings.Contains(printed, testvault.Token) {
			t.Errorf("the token shows in %s", printed)
		}
	}
	for _, bad := range []string{"", "hunter2\r\nHeader: x", `{"accessToken": "hunter2"}`} {
		t.Setenv("VAULT_TOKEN", bad)
		_, err := keyvault.Open(t.Context(), url)
		wantKinds(t, err, "not a bearer token", core.ErrMisconfigured)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the token shows in %v", err)
		}
	}
}

func TestAReplacedTokenFileTakesEffect(t *testing.T) {
	vault := testvault.Start(t)
	file := testcert.WriteFile(t, "token", []byte("stale"))
	encryptor := open(t, urlWith(vault, "token_file="+file+"&ca_file="+vault.CAFile()))
	wantKinds(t, tryEncrypt(t, encryptor), "HTTP 401", core.ErrDenied)

	if err := os.WriteFile(file, []byte("\uFEFF"+testvault.Token+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	encrypt(t, encryptor)

	if err := os.Remove(file); err != nil {
		t.Fatal(err)
	}
	wantKinds(t, tryEncrypt(t, encryptor), "token_file", core.ErrDenied)
}

func TestTLSIsVerified(t *testing.T) {
	vault := testvault.Start(t)
	t.Setenv("VAULT_TOKEN", testvault.Token)
	for _, roots := range []string{"", "&ca_file=" + testvault.Start(t).CAFile()} {
		wantKinds(t, tryEncrypt(t, open(t, urlWith(vault, "token_env=VAULT_TOKEN"+roots))), "certificate", core.ErrMisconfigured)
	}
	if vault.Calls().Requests != 0 {
		t.Fatalf("calls %+v", vault.Calls())
	}

	_, err := keyvault.Open(t.Context(), urlWith(vault, "token_env=VAULT_TOKEN&ca_file="+testcert.WriteFile(t, "ca", []byte("text"))))
	wantKinds(t, err, "no certificate in PEM", core.ErrMisconfigured)

	saved := "\uFEFF" + strings.ReplaceAll(string(readFile(t, vault.CAFile())), "\n", "\r\n  ")
	encrypt(t, open(t, urlWith(vault, "token_env=VAULT_TOKEN&ca_file="+testcert.WriteFile(t, "ca", []byte(saved)))))
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// oddVault returns an encryptor for a server that is not a well-behaved vault.
func oddVault(t *testing.T, handler http.HandlerFunc) *keyvault.Encryptor {
	t.Helper()
	server := httptest.NewTLSServer(handler)
	t.Cleanup(server.Close)
	roots := testcert.WriteFile(t, "ca", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	t.Setenv("VAULT_TOKEN", testvault.Token)
	return open(t, "keyvault://"+server.Listener.Addr().String()+"/keys/ring?token_env=VAULT_TOKEN&ca_file="+roots)
}

func TestAChallengeForAnotherDomainGetsNoToken(t *testing.T) {
	encryptor := oddVault(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" || r.ContentLength != 0 {
			t.Error("the server was sent a token or a key")
		}
		w.Header().Set("WWW-Authenticate", `Bearer authorization="https://login.example/tenant", resource="https://other.example"`)
		w.WriteHeader(http.StatusUnauthorized)
	})
	wantKinds(t, tryEncrypt(t, encryptor), "other.example", core.ErrMisconfigured)
}

func TestAChallengeWithNoTenantIsAnError(t *testing.T) {
	encryptor := oddVault(t, func(w http.ResponseWriter, r *http.Request) {
		_, domain, _ := strings.Cut(r.Host, ".")
		w.Header().Set("WWW-Authenticate", `Bearer authorization="https://login.example", resource="https://`+domain+`"`)
		w.WriteHeader(http.StatusUnauthorized)
	})
	wantKinds(t, tryEncrypt(t, encryptor), "the client failed on the reply", core.ErrUnavailable)
}

func TestARedirectIsNotFollowed(t *testing.T) {
	var requests atomic.Int32
	encryptor := oddVault(t, func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	wantKinds(t, tryEncrypt(t, encryptor), "HTTP 307", core.ErrMisconfigured)
	if requests.Load() != 1 {
		t.Fatalf("%d requests", requests.Load())
	}
}

func TestOddReplies(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
		kind       error
	}{
		{200, `{}`, "incomplete", core.ErrUnavailable},
		{200, `<html>`, "cannot wrap", core.ErrUnavailable},
		{200, `{"kid": "https://HOST/keys/ring", "value": "AAAA"}`, "not a version", core.ErrMisconfigured},
		{200, `{"kid": "https://HOST/keys/other/0123456789abcdef0123456789abcdef", "value": "AAAA"}`, "not a version", core.ErrMisconfigured},
		{403, `<html>Blocked</html>`, "HTTP 403", core.ErrDenied},
		{403, `{"error": {"message": "a\u001b[2Jb"}}`, `a\x1b[2Jb`, core.ErrDenied},
		{403, `{"error": {"message": "Operation wrapKey is not allowed on a disabled key."}}`, "HTTP 403", keyvault.ErrKeyDisabled},
	} {
		encryptor := oddVault(t, func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, strings.ReplaceAll(c.body, "HOST", r.Host))
		})
		wantKinds(t, tryEncrypt(t, encryptor), c.want, c.kind)
	}
}
