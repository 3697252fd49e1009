package interop_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// cookieSites is a Go service and an ASP.NET Core app with the same routes, on
// one ring and one host, so that a browser sends its cookies to both.
type cookieSites struct {
	golang, dotnet string
	auth           *cookie.Authenticator
}

func cookieStart(t *testing.T, options cookie.Options, flags ...string) cookieSites {
	t.Helper()
	dotnet, store := dpref.Native(t), t.TempDir()
	provider, err := dataprotection.Open(t.Context(), store, core.WithApplicationName("shop"), core.WithPlaintextKeys())
	must.Succeed(t, err)
	t.Cleanup(func() { provider.Close() })
	auth, err := cookie.New(provider, options)
	must.Succeed(t, err)

	mux := http.NewServeMux()
	mux.HandleFunc("POST /signout", auth.SignOut)
	mux.HandleFunc("POST /signin", func(w http.ResponseWriter, r *http.Request) {
		var ticket cookie.Ticket
		if err := errors.Join(json.NewDecoder(r.Body).Decode(&ticket), auth.SignIn(w, r, &ticket)); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	mux.HandleFunc("GET /whoami", func(w http.ResponseWriter, r *http.Request) {
		if ticket, err := cookie.FromContext(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusUnauthorized)
		} else {
			_ = json.NewEncoder(w).Encode(ticket)
		}
	})
	server := httptest.NewServer(auth.Middleware(mux))
	t.Cleanup(server.Close)
	return cookieSites{server.URL, dotnet.Serve(append(flags, "--store", store, "--app", "shop", "--no-generate")...), auth}
}

// eachWay runs a test with each side as the one that signs in.
func (s cookieSites) eachWay(t *testing.T, name string, test func(b *cookieBrowser, here, there string)) {
	t.Run(name+" from .NET", func(t *testing.T) { test(cookieNewBrowser(t), s.dotnet, s.golang) })
	t.Run(name+" from Go", func(t *testing.T) { test(cookieNewBrowser(t), s.golang, s.dotnet) })
}

type cookieBrowser struct {
	*testing.T
	client *http.Client
	header http.Header // sent with each request
	last   http.Header // of the last response
}

func cookieNewBrowser(t *testing.T) *cookieBrowser {
	jar, err := cookiejar.New(nil)
	must.Succeed(t, err)
	return &cookieBrowser{T: t, client: &http.Client{Jar: jar, Timeout: time.Minute}, header: http.Header{}}
}

// call returns the body, or nil for a 401.
func (b *cookieBrowser) call(method, address string, ticket *cookie.Ticket) []byte {
	b.Helper()
	var body bytes.Buffer
	if ticket != nil {
		must.Succeed(b.T, json.NewEncoder(&body).Encode(ticket))
	}
	r, err := http.NewRequestWithContext(b.Context(), method, address, &body)
	must.Succeed(b.T, err)
	r.Header = b.header.Clone()
	r.Header.Set("Content-Type", "application/json")
	response, err := b.client.Do(r)
	must.Succeed(b.T, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must.Succeed(b.T, err)
	b.last = response.Header
	if response.StatusCode == http.StatusUnauthorized {
		return nil
	}
	if response.StatusCode != http.StatusOK {
		b.Fatalf("%s: %s %s", address, response.Status, answer)
	}
	return answer
}

func (b *cookieBrowser) signIn(site string, ticket *cookie.Ticket) []byte {
	b.Helper()
	return b.call(http.MethodPost, site+"/signin", ticket)
}

func (b *cookieBrowser) ticketAt(address string) (ticket *cookie.Ticket) {
	b.Helper()
	if answer := b.call(http.MethodGet, address, nil); answer != nil {
		must.Succeed(b.T, json.Unmarshal(answer, &ticket))
	}
	return ticket
}

func (b *cookieBrowser) wantUser(site, name string) *cookie.Ticket {
	b.Helper()
	ticket := b.ticketAt(site + "/whoami")
	if (ticket == nil) != (name == "") || ticket != nil && ticket.Name() != name {
		b.Fatalf("%s sees %v, want %q", site, ticket, name)
	}
	return ticket
}

func (b *cookieBrowser) cookies() []*http.Cookie {
	return b.client.Jar.Cookies(&url.URL{Scheme: "http", Host: "127.0.0.1", Path: "/"})
}

func (b *cookieBrowser) wantCookies(count int) {
	b.Helper()
	if got := len(b.cookies()); got != count {
		b.Fatalf("the jar has %d cookies, want %d", got, count)
	}
}

func (b *cookieBrowser) wantRenewal(want bool) {
	b.Helper()
	renewed, uncacheable := b.last["Set-Cookie"] != nil, b.last.Get("Cache-Control") == "no-cache,no-store"
	if renewed != want || uncacheable != want {
		b.Fatalf("renewed: %v, uncacheable: %v; want %v", renewed, uncacheable, want)
	}
}

func cookieUser(name string, filler int) *cookie.Ticket {
	return &cookie.Ticket{Identities: []cookie.Identity{{
		AuthenticationType: "password",
		Claims:             []cookie.Claim{{Type: cookie.ClaimName, Value: name}, {Type: "filler", Value: strings.Repeat("x", filler)}},
	}}}
}

// cookieAged returns a ticket that is so many hours into a span of ten.
func cookieAged(hours int, filler int) *cookie.Ticket {
	ticket, issued := cookieUser("ann", filler), time.Now().Add(-time.Duration(hours)*time.Hour)
	ticket.Properties = map[string]string{".issued": issued.UTC().Format(http.TimeFormat)}
	ticket.SetExpires(issued.Add(10 * time.Hour))
	return ticket
}

func cookieSame(t *testing.T, a, b *cookie.Ticket) {
	t.Helper()
	if !reflect.DeepEqual(a, b) {
		first, _ := json.Marshal(a)
		second, _ := json.Marshal(b)
		t.Fatalf("the tickets differ:\n%s\n%s", first, second)
	}
}
