package azureblob

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/cloud"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// No test in this file reaches a network: each has a transport or a server of its own.

const (
	blobURL = "https://shop.blob.core.windows.net/rings/keys.xml"
	sasURL  = blobURL + "?sv=2024-11-04&sp=rw&sig=hunter2%2B%3D"
)

var offline = transportFunc(func(*http.Request) (*http.Response, error) { return nil, errors.New("offline") })

func TestWhereAURLLeads(t *testing.T) {
	const short = "azblob://rings/keys.xml"
	for _, c := range []struct{ url, connection, account, want string }{
		{url: sasURL + "\r\n", want: blobURL},
		{url: short + "?account=shop", connection: "AccountName=other;AccountKey=a2V5", account: "third", want: blobURL},
		{url: short, connection: "AccountName=shop;AccountKey=a2V5", account: "third", want: blobURL},
		{url: short, account: "shop", want: blobURL},
		{url: short + "?account=shop&cloud=china", want: "https://shop.blob.core.chinacloudapi.cn/rings/keys.xml"},
		{url: short, connection: "\"accountname=shop; AccountKey=a2V5;;endpointsuffix=example.com;\"\r\n", want: "https://shop.blob.example.com/rings/keys.xml"},
		{url: short, connection: "UseDevelopmentStorage=true;", want: "http://127.0.0.1:10000/devstoreaccount1/rings/keys.xml"},
		{url: short, connection: "UseDevelopmentStorage=true;DevelopmentStorageProxyUri=http://azurite:1/", want: "http://azurite:10000/devstoreaccount1/rings/keys.xml"},
	} {
		env := map[string]string{connectionVariable: c.connection, "AZURE_STORAGE_ACCOUNT": c.account}
		if got := mustOpen(t, testOpener(offline, env), c.url).String(); got != c.want {
			t.Errorf("%+v leads to %s", c, got)
		}
	}
}

var badURLs = map[string]string{
	"rings/keys.xml":           "azblob://CONTAINER/BLOB",
	"https://example.com/page": "must be the SAS URL",
	blobURL:                    "must be the SAS URL",
	blobURL + "?sig=hunter2":   "incomplete",
	"https://user:hunter2@shop.blob.core.windows.net/rings/keys.xml?sv=1&sig=x": "must be the SAS URL",
	"https://shop.blob.core.windows.net/rings?sv=1&sig=hunter2":                 "names no blob",
	"http://127.0.0.1:10000/account/rings?sv=1&sig=hunter2":                     "names no blob",
	"http://shop.blob.core.windows.net/rings/keys.xml?sv=1&sig=hunter2":         "use https://",

	sasURL + "&snapshot=2020":                                `unknown URL parameter "snapshot"`,
	sasURL + "&create=true":                                  `unknown URL parameter "create"`,
	sasURL + "&account=shop":                                 `unknown URL parameter "account"`,
	"azblob://rings/keys.xml":                                "AZURE_STORAGE_CONNECTION_STRING",
	"azblob://rings?account=shop":                            "blob's name",
	"azblob://rings/../x?account=shop":                       "blob's name",
	"azblob://Rings/keys.xml?account=shop":                   "container's name",
	"azblob://shop.blob.core.windows.net/rings/keys.xml":     "container's name",
	"azblob://shop:hunter2@rings/keys.xml":                   "container's name",
	"azblob://rings/keys.xml?account=shop&sig=hunter2":       `unknown URL parameter "sig"`,
	"azblob://rings/keys.xml?account=shop&create=perhaps":    "true or false",
	"azblob:AccountName=shop;AccountKey=hunter2":             "put it in $AZURE_STORAGE_CONNECTION_STRING",
	"azblob://AccountName=shop;AccountKey=a/hunter2":         "put it in $AZURE_STORAGE_CONNECTION_STRING",
	"azblob://rings/keys.xml?account=":                       "account's name",
	"azblob://rings/keys.xml?account=example.com/":           "account's name",
	"azblob://rings/keys.xml?account=example.com%23":         "account's name",
	"azblob://rings/keys.xml?account=shop%0A":                "account's name",
	"azblob://rings/keys.xml?account=shop&cloud=example.com": "public, usgovernment or china",
}

func TestBadURLs(t *testing.T) {
	for url, want := range badURLs {
		_, err := testOpener(offline, nil).open(url)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v; want an error about %q, without the secret", url, err, want)
		}
	}
}

func TestBadConnectionStrings(t *testing.T) {
	for _, connection := range []string{
		"hunter2", "AccountName=shop", "AccountKey=hunter2", "AccountName=shop;AccountKey=hunter2!",
		"UseDevelopmentStorage=true;DevelopmentStorageProxyUri=hunter2", "UseDevelopmentStorage=false",
		"BlobEndpoint=:bad;SharedAccessSignature=sig=hunter2", "BlobEndpoint=ftp://host;SharedAccessSignature=sig=hunter2",
	} {
		_, err := testOpener(offline, map[string]string{connectionVariable: connection}).open("azblob://rings/keys.xml")
		if !errors.Is(err, core.ErrMisconfigured) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", connection, err)
		}
	}
}

func TestAspiresConnectionStringIsAnsweredWithAURL(t *testing.T) {
	const aspire = "Endpoint=https://shop.blob.core.windows.net/;ContainerName=keys"
	o := testOpener(offline, map[string]string{connectionVariable: aspire})
	for _, url := range []string{"azblob://keys/keys.xml", "azblob:" + aspire} {
		_, err := o.open(url)
		wantError(t, err, core.ErrMisconfigured, "azblob://CONTAINER/BLOB?account=NAME")
	}
}

func TestASASAndASignInLeadToOneLocation(t *testing.T) {
	at := func(url string) contract.Location {
		return contract.FactsOf(mustOpen(t, testOpener(offline, nil), url)).Location
	}
	for url, same := range map[string]bool{
		"azblob://rings/keys.xml?account=shop": true, "azblob://rings/Keys.xml?account=shop": false, "azblob://rings/keys.xml?account=other": false,
	} {
		if at(url).Is(at(sasURL)) != same {
			t.Errorf("%s is at %+v", url, at(url))
		}
	}
}

func TestSchemesAreRegistered(t *testing.T) {
	for _, scheme := range []string{"azblob", "https", "http"} {
		open, ok := contract.LookupScheme[core.RepositoryOpener](scheme)
		if !ok {
			t.Fatalf("%s is not registered", scheme)
		}
		if _, err := open(t.Context(), scheme+"://example.com"); !errors.Is(err, core.ErrMisconfigured) {
			t.Errorf("a bad URL gave %v", err)
		}
	}
}

func TestFailuresAreNoEmptyRingAndShowNoSignature(t *testing.T) {
	status := func(code int, headers ...string) transportFunc {
		return func(r *http.Request) (*http.Response, error) { return answer(r, code, "sig=hunter2", headers...), nil }
	}
	stream := func(body io.Reader, headers ...string) transportFunc {
		return func(r *http.Request) (*http.Response, error) {
			reply := answer(r, http.StatusOK, "", append(headers, "ETag", `"1"`, "x-ms-blob-type", "BlockBlob")...)
			reply.Body = io.NopCloser(body)
			return reply, nil
		}
	}
	for name, c := range map[string]struct {
		transport transportFunc
		kind      error
	}{
		"offline":       {offline, core.ErrUnavailable},
		"quoted URL":    {func(r *http.Request) (*http.Response, error) { return nil, fmt.Errorf("lost %s", r.URL) }, core.ErrUnavailable},
		"denied":        {status(403, "x-ms-error-code", "AuthenticationFailed"), core.ErrDenied},
		"busy":          {status(503, "Retry-After", "60"), core.ErrUnavailable},
		"throttled":     {status(429, "Retry-After", "60"), core.ErrUnavailable},
		"archived":      {status(409, "x-ms-error-code", "BlobArchived"), core.ErrMisconfigured},
		"rehydrating":   {status(409, "x-ms-error-code", "BlobBeingRehydrated"), core.ErrUnavailable},
		"immutable":     {status(409, "x-ms-error-code", "BlobImmutableDueToPolicy"), core.ErrDenied},
		"leased":        {status(412, "x-ms-error-code", "LeaseIdMissing"), core.ErrUnavailable},
		"a proxy's 404": {status(404), core.ErrMisconfigured},
		"a web page":    {status(200), core.ErrMisconfigured},
		"unasked 304":   {status(304), core.ErrUnavailable},
		"cut off":       {stream(iotest.ErrReader(io.ErrUnexpectedEOF)), core.ErrUnavailable},
		"stated size":   {stream(iotest.ErrReader(io.ErrUnexpectedEOF), "Content-Length", "16777217"), ErrMalformedBlob},
		"unstated size": {stream(strings.NewReader("<repository/>" + strings.Repeat(" ", maxBlobSize))), ErrMalformedBlob},
	} {
		t.Run(name, func(t *testing.T) {
			store := mustOpen(t, testOpener(c.transport, nil), sasURL)
			err := readError(t, store)
			wantError(t, err, c.kind, "")
			if text := fmt.Sprintf("%v %#[1]v %v %+[2]v %#[2]v", err, store); strings.Contains(text, "hunter2") {
				t.Error(text)
			}
		})
	}
}

func TestTokenGoesOnlyToTheAccount(t *testing.T) {
	var sent []string
	store := mustOpen(t, testOpener(transportFunc(func(r *http.Request) (*http.Response, error) {
		sent = append(sent, r.URL.String()+" "+r.Header.Get("Authorization"))
		return answer(r, http.StatusTemporaryRedirect, "", "Location", "https://sub.shop.blob.core.windows.net/"), nil
	}), nil), "azblob://rings/keys.xml?account=shop")
	wantError(t, readError(t, store), core.ErrMisconfigured, "307")
	if len(sent) != 1 || sent[0] != blobURL+" Bearer token" {
		t.Errorf("sent %q", sent)
	}
}

func TestCredentialFailures(t *testing.T) {
	for status, kind := range map[int]error{401: core.ErrDenied, 400: core.ErrDenied, 503: core.ErrUnavailable} {
		o := testOpener(offline, nil)
		o.credential = func(cloud.Configuration) (azcore.TokenCredential, error) {
			return fakeCredential{&azidentity.AuthenticationFailedError{RawResponse: answer(nil, status, "")}}, nil //nolint:bodyclose // not a real reply
		}
		wantError(t, readError(t, mustOpen(t, o, "azblob://rings/keys.xml?account=shop")), kind, "authentication failed")
	}
}

func TestSASFindings(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for query, want := range map[string][]string{
		"":                                    nil,
		"sig=x&sp=rw&se=2030-01-31T00:00:01Z": nil,
		"sig=x&sp=rw&se=2030-01-31":           {"warning azblob-sas-expiring"},
		"sig=x&sp=rw&se=2030-01-01T00:00Z":    {"error azblob-sas-expired"},
		"sig=x&sp=rw&se=2031-01-01&ske=2030-01-05T00:00:00Z": {"warning azblob-sas-expiring"},
		"sig=x&sp=rc&se=2031-01-01":                          {"warning azblob-sas-read-only"},
		"sig=x&si=policy":                                    {"unknown azblob-sas-expiry-unknown"},
	} {
		wantFindings(t, examineSAS(sasOf(blobURL+"?"+query), now), want...)
	}
}

// Whatever the URL, a credential is paired only with a storage account's host.
func FuzzOpen(f *testing.F) {
	f.Add("azblob://rings/keys.xml?account=shop&cloud=usgovernment", "")
	f.Add("azblob://rings/keys.xml", "AccountName=shop;AccountKey=a2V5")
	for url := range badURLs {
		f.Add(url, "")
	}
	accountHost := regexp.MustCompile(`^[a-z0-9]+\.blob\.core\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)$`)
	f.Fuzz(func(t *testing.T, raw, connection string) {
		o, signedIn := testOpener(offline, map[string]string{connectionVariable: connection}), false
		o.credential = func(cloud.Configuration) (azcore.TokenCredential, error) {
			signedIn = true
			return fakeCredential{}, nil
		}
		store, err := o.open(raw)
		if err != nil || !signedIn {
			return
		}
		if u, err := url.Parse(store.blob.URL()); err != nil || u.Scheme != "https" || !accountHost.MatchString(u.Host) {
			t.Errorf("a token would go to %s", store.blob.URL())
		}
	})
}

func TestThrottling(t *testing.T) {
	for _, c := range []struct {
		status    int
		code      string
		throttled bool
	}{{429, "", true}, {503, "ServerBusy", true}, {500, "OperationTimedOut", false}} {
		err := readError(t, mustOpen(t, testOpener(transportFunc(func(r *http.Request) (*http.Response, error) {
			return answer(r, c.status, "", "x-ms-error-code", c.code, "Retry-After", "7"), nil
		}), nil), sasURL))
		if errors.Is(err, core.ErrThrottled) != c.throttled || c.throttled && contract.RetryAfter(err) != 7*time.Second {
			t.Errorf("%+v: got %v, and a wait of %v", c, err, contract.RetryAfter(err))
		}
	}
}

func TestTLSFailuresAreLasting(t *testing.T) {
	plain, untrusted := httptest.NewServer(nil), httptest.NewUnstartedServer(nil)
	defer plain.Close()
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	for server, cause := range map[*httptest.Server]string{plain: "HTTP response to HTTPS", untrusted: "certificate"} {
		store := mustOpen(t, testOpener(new(http.Transport), nil), "https://"+server.Listener.Addr().String()+"/shop/rings/keys.xml?sv=1&sig=hunter2")
		wantError(t, readError(t, store), core.ErrMisconfigured, cause)
	}
}

func TestTheAuthorityAndTheAccountAreInOneCloud(t *testing.T) {
	for _, c := range []struct{ query, variable, authority, host string }{
		{"", "", "", "windows.net"},
		{"&cloud=usgovernment", "", "https://login.microsoftonline.us/", "usgovcloudapi.net"},
		{"&cloud=china", "https://login.microsoftonline.us", "https://login.chinacloudapi.cn/", "chinacloudapi.cn"},
		{"", "https://login.partner.microsoftonline.cn/", "https://login.chinacloudapi.cn/", "chinacloudapi.cn"},
		{"", "https://login.microsoftonline.us", "https://login.microsoftonline.us/", "usgovcloudapi.net"},
	} {
		o, authority := testOpener(offline, map[string]string{"AZURE_AUTHORITY_HOST": c.variable}), "none"
		o.credential = func(target cloud.Configuration) (azcore.TokenCredential, error) {
			authority = target.ActiveDirectoryAuthorityHost
			return fakeCredential{}, nil
		}
		if store := mustOpen(t, o, "azblob://rings/keys.xml?account=shop"+c.query); authority != c.authority || !strings.Contains(store.String(), c.host) {
			t.Errorf("%+v: %s signs in at %q", c, store, authority)
		}
	}
}
