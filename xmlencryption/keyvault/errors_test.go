package keyvault_test

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

// wantKinds checks that err is one line with this text, of these kinds and no other.
func wantKinds(t *testing.T, err error, text string, kinds ...error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.ContainsAny(err.Error(), "\r\n") {
		t.Fatalf("got error %q, want one line with %q", err, text)
	}
	for _, kind := range []error{
		core.ErrUnavailable, core.ErrDenied, core.ErrMisconfigured, core.ErrDamaged, errThrottled, keyvault.ErrKeyDisabled,
	} {
		if errors.Is(err, kind) != slices.Contains(kinds, kind) {
			t.Errorf("errors.Is(%q, %q) = %t", err, kind, errors.Is(err, kind))
		}
	}
}

func TestFaultsAreToldApart(t *testing.T) {
	vault := testvault.Start(t)
	encryptor := open(t, vault.URL("ring"))
	encrypted := encrypt(t, encryptor)
	for _, c := range []struct {
		fault         testvault.Fault
		status, tries int
		kinds         []error
	}{
		{testvault.Throttled, 429, 2, []error{errThrottled, core.ErrUnavailable}},
		{testvault.Unavailable, 503, 2, []error{core.ErrUnavailable}},
		{testvault.Denied, 403, 1, []error{core.ErrDenied}},
		{testvault.KeyDisabled, 403, 1, []error{keyvault.ErrKeyDisabled}},
	} {
		vault.Fail(c.fault)
		wantKinds(t, tryEncrypt(t, encryptor), vault.KeyID("ring"), c.kinds...)

		before := vault.Calls().Unwraps
		_, err := encryptor.Decrypt(t.Context(), encrypted, "")
		wantKinds(t, err, vault.KeyID("ring/"), c.kinds...)
		if reply, ok := errors.AsType[*azcore.ResponseError](err); !ok || reply.StatusCode != c.status {
			t.Errorf("%v does not lead to a reply with status %d", err, c.status)
		}
		if tries := vault.Calls().Unwraps - before; tries != c.tries {
			t.Errorf("status %d was tried %d times, want %d", c.status, tries, c.tries)
		}

		vault.Fail(testvault.Healthy)
		mustOpen(t, encryptor, encrypted)
	}
}

func TestThrottlingCarriesTheWait(t *testing.T) {
	vault := testvault.Start(t)
	encryptor := open(t, vault.URL("ring"))
	for header, want := range map[string]time.Duration{
		"5": 5 * time.Second, "": 0, "soon": 0, "-3": 0,
		time.Now().Add(100 * time.Hour).UTC().Format(http.TimeFormat): 100 * time.Hour,
	} {
		vault.Throttle(2, header)
		err := tryEncrypt(t, encryptor)
		wantKinds(t, err, "HTTP 429", errThrottled, core.ErrUnavailable)
		if got := contract.RetryAfter(err); !errors.Is(err, core.ErrThrottled) || got > want || got < want-want/100 {
			t.Errorf("Retry-After %q: a wait of %v, from %v", header, got, err)
		}
	}
}

func TestASilentVault(t *testing.T) {
	t.Parallel()
	vault := testvault.Start(t)
	encryptor := open(t, vault.URL("ring"))
	encrypted := encrypt(t, encryptor)
	vault.Fail(testvault.Silent)

	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := encryptor.Decrypt(ctx, encrypted, "")
	wantKinds(t, err, "cannot unwrap", core.ErrUnavailable)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%v does not match its context's error", err)
	}

	// It gives up by itself, too.
	wantKinds(t, tryEncrypt(t, encryptor), "timeout", core.ErrUnavailable)

	vault.Fail(testvault.Healthy)
	mustOpen(t, encryptor, encrypted)
}

func TestKeyStates(t *testing.T) {
	vault := testvault.Start(t)
	old := vault.Rotate("ring")
	encryptor := open(t, vault.URL("ring"))
	encrypted := encrypt(t, encryptor)

	vault.Set("ring", old, testvault.Attributes{Expires: time.Now().Add(-time.Hour)})
	wantKinds(t, tryEncrypt(t, encryptor), "expired key", core.ErrMisconfigured)
	mustOpen(t, encryptor, encrypted)

	vault.Set("ring", old, testvault.Attributes{SignOnly: true})
	wantKinds(t, tryEncrypt(t, encryptor), "KeyOperationForbidden", core.ErrMisconfigured)

	vault.Rotate("ring")
	vault.Set("ring", old, testvault.Attributes{Disabled: true})
	_, err := encryptor.Decrypt(t.Context(), encrypted, "")
	wantKinds(t, err, old, keyvault.ErrKeyDisabled)
	mustOpen(t, encryptor, encrypt(t, encryptor))

	wantKinds(t, tryEncrypt(t, open(t, vault.URL("absent"))), "KeyNotFound", core.ErrMisconfigured)
}

func TestDamage(t *testing.T) {
	encryptor := open(t, testvault.Start(t).URL("ring"))
	encrypted := encrypt(t, encryptor)
	for _, c := range []struct{ field, value, want string }{
		{"key", "AAAA", "HTTP 400"},
		{"key", strings.Repeat("A", 2000), "impossible length"},
		{"key", "", "lacks <key>"},
		{"iv", "AAAA", "impossible length"},
		{"iv", "!", "<iv> is not base64"},
		{"iv", "AAAAAAAAAAAAAAAAAAAAAA==", "does not decrypt"},
		{"value", "AAAAAAAAAAAAAAAAAAAAAA==", "does not decrypt"},
	} {
		altered := regexp.MustCompile("<"+c.field+">[^<]*").ReplaceAll(encrypted, []byte("<"+c.field+">"+c.value))
		_, err := encryptor.Decrypt(t.Context(), altered, "")
		wantKinds(t, err, c.want, core.ErrDamaged)
	}
}

func TestSignInFailures(t *testing.T) {
	vault := testvault.Start(t)
	answered := func(status int) error {
		return &azidentity.AuthenticationFailedError{RawResponse: &http.Response{StatusCode: status, Body: http.NoBody}}
	}
	for failure, kind := range map[error]error{
		answered(http.StatusUnauthorized):       core.ErrDenied,
		answered(http.StatusServiceUnavailable): core.ErrUnavailable,
		errors.New("no route"):                  core.ErrUnavailable,
	} {
		wantKinds(t, tryEncrypt(t, withCredential(t, vault, &credential{failure: failure})), "cannot wrap", kind)
	}
}

func TestDiagnose(t *testing.T) {
	vault := testvault.Start(t)
	inDays := func(days int) time.Time { return time.Now().AddDate(0, 0, days) }
	for _, c := range []struct {
		key        string
		attributes testvault.Attributes
		fault      testvault.Fault
		want       string
	}{
		{key: "ring"},
		{key: "ring", attributes: testvault.Attributes{NotBefore: inDays(-1), Expires: inDays(31)}},
		{key: "ring", attributes: testvault.Attributes{Expires: inDays(29)}, want: "warning keyvault-key-expiring"},
		{key: "ring", attributes: testvault.Attributes{Expires: inDays(-1)}, want: "error keyvault-key-expired"},
		{key: "ring", attributes: testvault.Attributes{NotBefore: inDays(1)}, want: "error keyvault-key-not-yet-valid"},
		{key: "ring", attributes: testvault.Attributes{Disabled: true}, want: "error keyvault-key-disabled"},
		{key: "ring", attributes: testvault.Attributes{SignOnly: true}, want: "error keyvault-key-unsuitable"},
		{key: "ring", fault: testvault.GetDenied, want: "unknown keyvault-key-unknown"},
		{key: "ring", fault: testvault.Unavailable, want: "unknown keyvault-key-unknown"},
		{key: "absent", want: "error keyvault-misconfigured"},
	} {
		vault.Set("ring", "", c.attributes)
		vault.Fail(c.fault)
		var got []string
		for _, finding := range open(t, vault.URL(c.key)).Diagnose(t.Context()) {
			got = append(got, string(finding.Severity)+" "+finding.Code)
			if finding.Subject != "vault key "+vault.KeyID(c.key) || finding.Message == "" || finding.Remedy == "" {
				t.Errorf("finding %+v", finding)
			}
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

var errThrottled = keyvault.ErrThrottled // deprecated, and kept working
