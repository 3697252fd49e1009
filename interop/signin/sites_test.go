package signin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/antiforgery"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

// sites are an Identity site and a Go service with the same routes, on one ring
// and one host, so that a browser sends its cookies to both.
type sites struct {
	dotnet   dpref.Site
	golang   string
	ring     string
	provider *core.Provider
	auth     *cookie.Authenticator
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

func start(t *testing.T, store cookie.TicketStore, flags ...string) *sites {
	program := dpref.Native(t)
	s := &sites{ring: t.TempDir()}
	s.provider = testtoken.Open(t, s.ring, core.WithApplicationName("shop"), core.WithPlaintextKeys())
	s.dotnet = program.Site(append(flags, "--store", s.ring, "--app", "shop", "--no-generate")...)
	var err error
	s.auth, err = cookie.New(s.provider, cookie.Options{
		Scheme: cookie.IdentityScheme, BearerScheme: cookie.IdentityBearerScheme, AllowHTTP: true, Store: store,
		LoadUser: func(_ context.Context, ticket *cookie.Ticket) ([]cookie.Identity, error) {
			id, _ := ticket.Claim(cookie.ClaimNameIdentifier)
			return ticketOf(s.user(t, id.Value)).Identities, nil
		},
	})
	must.Succeed(t, err)
	guard, err := antiforgery.New(s.provider, antiforgery.Options{})
	must.Succeed(t, err)
	server := httptest.NewServer(s.auth.Middleware(guard.Middleware(s.routes(guard))))
	t.Cleanup(server.Close)
	s.golang = server.URL
	return s
}

func (s *sites) routes(guard *antiforgery.Guard) http.Handler {
	mux := http.NewServeMux()
	route := func(pattern string, handle func(http.ResponseWriter, *http.Request) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := handle(w, r); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
			}
		})
	}
	empty := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	mux.Handle("GET /private", s.auth.RequireUser(empty))
	mux.Handle("GET /admin", s.auth.RequireRole("admin")(empty))
	route("POST /Account/Logout", s.auth.EndSession)
	route("GET /form", func(w http.ResponseWriter, r *http.Request) error {
		field, err := guard.Field(w, r)
		if err == nil {
			_, err = fmt.Fprint(w, field)
		}
		return err
	})
	route("POST /form", func(w http.ResponseWriter, r *http.Request) error {
		_, err := fmt.Fprint(w, "accepted: ", r.PostFormValue("text"))
		return err
	})
	route("GET /whoami", func(w http.ResponseWriter, r *http.Request) error {
		ticket, _ := cookie.FromContext(r.Context())
		if ticket == nil {
			w.WriteHeader(http.StatusUnauthorized)
		}
		return json.NewEncoder(w).Encode(ticket)
	})
	return mux
}

func (s *sites) user(t testing.TB, id string) (user dpref.User) {
	s.dotnet.Call(t, "/users/"+id, nil, &user)
	return user
}

func (s *sites) changeStamp(t *testing.T, user dpref.User) {
	equal(t, "status", s.dotnet.Call(t, "/users/"+user.ID+"/stamp", struct{}{}, nil), http.StatusOK)
}

func ticketOf(user dpref.User) *cookie.Ticket {
	return &cookie.Ticket{Identities: []cookie.Identity{{AuthenticationType: cookie.IdentityScheme, Claims: []cookie.Claim{
		{Type: cookie.ClaimNameIdentifier, Value: user.ID},
		{Type: cookie.ClaimName, Value: user.Email},
		{Type: cookie.ClaimSecurityStamp, Value: user.SecurityStamp},
	}}}}
}

// eachWay runs a test with a new browser and a new user, starting on each side.
func (s *sites) eachWay(t *testing.T, name string, test func(b *browser, here, there string)) {
	for side, urls := range map[string][2]string{"Go": {s.golang, s.dotnet.URL}, ".NET": {s.dotnet.URL, s.golang}} {
		t.Run(name+" from "+side, func(t *testing.T) { test(s.newBrowser(t), urls[0], urls[1]) })
	}
}

// A browser keeps cookies, and follows no redirect.
type browser struct {
	*testing.T
	sites  *sites
	user   dpref.User
	client *http.Client
	header http.Header // sent with each request
}

func (s *sites) newBrowser(t *testing.T) *browser {
	jar, err := cookiejar.New(nil)
	must.Succeed(t, err)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	name := regexp.MustCompile(`\W`).ReplaceAllString(t.Name(), "")
	return &browser{t, s, s.dotnet.AddUser(t, name+"@example.com"), &http.Client{Jar: jar, CheckRedirect: stay, Timeout: time.Minute}, http.Header{}}
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (b *browser) send(method, address, contentType, body string) reply {
	b.Helper()
	r, err := http.NewRequestWithContext(b.Context(), method, address, strings.NewReader(body))
	must.Succeed(b, err)
	r.Header = b.header.Clone()
	r.Header.Set("Content-Type", contentType)
	response, err := b.client.Do(r)
	must.Succeed(b, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must.Succeed(b, err)
	return reply{response.StatusCode, response.Header, string(text)}
}

func (b *browser) get(address string) reply { return b.send(http.MethodGet, address, "", "") }

func (b *browser) post(address, token string, form url.Values) reply {
	return b.send(http.MethodPost, address, "application/x-www-form-urlencoded", form.Encode()+"&__RequestVerificationToken="+token)
}

var tokenField = regexp.MustCompile(`name="__RequestVerificationToken" value="(.+?)"`)

func (b *browser) formToken(site string) string {
	b.Helper()
	page := b.get(site + "/form")
	match := tokenField.FindStringSubmatch(page.body)
	if match == nil {
		b.Fatalf("%s has no form: %v", site, page)
	}
	return match[1]
}

// signIn goes through .NET's form, or has Go set the cookie.
func (b *browser) signIn(site string) {
	if site == b.sites.golang {
		b.signInWith(ticketOf(b.user))
		return
	}
	answer := b.post(site+"/Account/Login", b.formToken(site), url.Values{"email": {b.user.Email}, "password": {dpref.Password}})
	equal(b, "the sign-in's status", answer.status, http.StatusFound)
}

func (b *browser) signInWith(ticket *cookie.Ticket) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, b.sites.golang, nil)
	r.Header.Set("Cookie", b.cookies())
	must.Succeed(b, b.sites.auth.SignIn(w, r, ticket))
	b.client.Jar.SetCookies(r.URL, w.Result().Cookies())
}

func (b *browser) cookies() string {
	var pairs []string
	for _, c := range b.client.Jar.Cookies(&url.URL{Scheme: "http", Host: "127.0.0.1", Path: "/"}) {
		pairs = append(pairs, c.String())
	}
	return strings.Join(pairs, "; ")
}

// wantUser returns the ticket that a site sees, and whether it set a cookie.
func (b *browser) wantUser(site string, signedIn bool) (ticket *cookie.Ticket, setCookie bool) {
	b.Helper()
	answer := b.get(site + "/whoami")
	if signedIn {
		equal(b, "the status at "+site, answer.status, http.StatusOK)
		must.Succeed(b, json.Unmarshal([]byte(answer.body), &ticket))
		equal(b, "the user", ticket.Name(), b.user.Email)
	} else {
		equal(b, "the status at "+site, answer.status, http.StatusUnauthorized)
	}
	return ticket, answer.header["Set-Cookie"] != nil
}
