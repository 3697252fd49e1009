package cookie

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var greet = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	ticket, _ := FromContext(r.Context())
	fmt.Fprint(w, ticket.Name())
})

// answer gives the status, and whichever there is of Location, WWW-Authenticate and the body.
func answer(handler http.Handler, r *http.Request) string {
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, r)
	return strings.TrimSpace(fmt.Sprint(w.Code, " ", w.Header().Get("Location"), w.Header().Get("WWW-Authenticate"), w.Body))
}

func TestRequire(t *testing.T) {
	s := newSite(t, Options{BearerScheme: IdentityBearerScheme, IsAPI: func(r *http.Request) bool { return r.URL.Path == "/api" }})
	ann, bob := s.signIn(user("ann", Claim{Type: ClaimRole, Value: "admin"})), s.signIn(user("bob"))
	tokens, err := s.IssueTokens(t.Context(), user("bob"))
	must.Succeed(t, err)
	const login, denied = " /Account/Login?ReturnUrl=", " /Account/AccessDenied?ReturnUrl="
	for _, c := range []struct{ target, cookie, header, value, want string }{
		{"/", ann, "", "", "200 ann"},
		{"/a%2Fb?x=1&y=a+b", "", "", "", "302" + login + "%2Fa%252Fb%3Fx%3D1%26y%3Da%2Bb"},
		{"//evil.example/", "", "", "", "302" + login + "%2F"},
		{"http://shop.example/a?b", "", "", "", "302" + login + "%2Fa%3Fb"},
		{"/", bob, "", "", "302" + denied + "%2F"},
		{"/", "", "X-Requested-With", "XMLHttpRequest", "401" + login + "%2F"},
		{"/", "", "X-Requested-With", "xmlhttprequest", "302" + login + "%2F"},
		{"/?X-Requested-With=XMLHttpRequest", bob, "", "", "403" + denied + "%2F%3FX-Requested-With%3DXMLHttpRequest"},
		{"/api", "", "", "", "401" + login + "%2Fapi"},
		{"/", ann, "Authorization", "Bearer junk", "401 Bearer"},
		{"/", "", "Authorization", "Bearer " + tokens.AccessToken, "403"},
	} {
		r := httptest.NewRequest(http.MethodGet, c.target, nil)
		r.Header.Set("Cookie", c.cookie)
		r.Header.Set(c.header, c.value)
		handler := s.RequireRole("owner", "admin")(greet)
		equal(t, c.target, answer(handler, r), c.want)
		equal(t, c.target+" behind the middleware", answer(s.Middleware(handler), r), c.want)
	}
	equal(t, "any user", answer(s.RequireUser(greet), request(bob)), "200 bob")
	equal(t, "no role", answer(s.RequireRole()(greet), request(ann)), "302"+denied+"%2F")
	equal(t, "a test's user", answer(s.RequireUser(greet), request().WithContext(NewContext(t.Context(), user("eve")))), "200 eve")
}

func TestRequireOptions(t *testing.T) {
	s := newSite(t, Options{LoginPath: "/in?x=1", ReturnURLParameter: "next"})
	stripped := http.StripPrefix("/go", s.RequireUser(greet))
	equal(t, "answer", answer(stripped, httptest.NewRequest(http.MethodGet, "/go/a", nil)), "302 /in?x=1&next=%2Fgo%2Fa")
	equal(t, "ReturnURL", s.ReturnURL(httptest.NewRequest(http.MethodGet, "/in?x=1&NEXT=%2Fgo%2Fa", nil)), "/go/a")
	equal(t, "a foreign ReturnURL", s.ReturnURL(httptest.NewRequest(http.MethodGet, "/in?next=//evil.example", nil)), "/")

	s = newSite(t, Options{BearerScheme: "b", BearerOnly: true})
	equal(t, "with BearerOnly", answer(s.RequireUser(greet), request()), "401 Bearer")

	s = newSite(t, Options{ContinueOnOutage: true, Validate: func(*http.Request, *Ticket) (bool, error) { return true, errDown }})
	equal(t, "in an outage", answer(s.Middleware(s.RequireUser(greet)), request(s.signIn(user("ann")))), "503 Service Unavailable")
}

func TestNestedSchemes(t *testing.T) {
	checks := 0
	staff := newSite(t, Options{Scheme: "staff", Validate: func(*http.Request, *Ticket) (bool, error) { checks++; return true, nil }})
	guests := siteOn(t, staff.provider, Options{Scheme: "guests"})
	ann, bob := staff.signIn(user("ann")), guests.signIn(user("bob"))
	nested := func(h http.Handler) http.Handler { return staff.Middleware(guests.Middleware(h)) }

	equal(t, "the outer user", answer(nested(staff.RequireUser(greet)), request(ann, bob)), "200 ann")
	equal(t, "times that it was checked", checks, 1)
	equal(t, "the innermost", answer(nested(greet), request(ann, bob)), "200 bob")
	equal(t, "a guest is not staff", answer(guests.Middleware(staff.RequireUser(greet)), request(bob))[:3], "302")
	equal(t, "each is asked", answer(nested(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		outer, _ := staff.FromContext(r.Context())
		inner, _ := guests.FromContext(r.Context())
		_, err := newSite(t, Options{}).FromContext(r.Context())
		wantOnly(t, err, ErrMissing)
		fmt.Fprint(w, outer.Name(), inner.Name())
	})), request(ann, bob)), "200 annbob")
}

func TestRequireTakesNoOtherSchemesUserFromNewContext(t *testing.T) {
	staff := newSite(t, Options{Scheme: "staff"})
	guests := siteOn(t, staff.provider, Options{Scheme: "guests", BearerScheme: "api"})
	api := siteOn(t, staff.provider, Options{Scheme: "guests", BearerScheme: "api", BearerOnly: true})
	ann := staff.signIn(user("ann"))
	bob, err := guests.Authenticate(request(guests.signIn(user("bob"))))
	must.Succeed(t, err)
	tokens, err := api.IssueTokens(t.Context(), user("bob"))
	must.Succeed(t, err)
	bearer, err := api.AuthenticateToken(t.Context(), tokens.AccessToken)
	must.Succeed(t, err)
	as := func(ticket *Ticket, cookies ...string) *http.Request {
		return request(cookies...).WithContext(NewContext(t.Context(), ticket))
	}
	equal(t, "its own scheme", answer(guests.RequireUser(greet), as(bob)), "200 bob")
	equal(t, "its own token", answer(api.RequireUser(greet), as(bearer)), "200 bob")
	equal(t, "a guest is not staff", answer(staff.RequireUser(greet), as(bob))[:3], "302")
	equal(t, "nor is a guest's token", answer(staff.RequireUser(greet), as(bearer))[:3], "302")
	equal(t, "a cookie is no token", answer(api.RequireUser(greet), as(bob)), "401 Bearer")
	equal(t, "staff beside a guest", answer(staff.RequireUser(greet), as(bob, ann)), "200 ann")
}

func TestRequireNeedsAnAuthenticatedIdentity(t *testing.T) {
	s := newSite(t, Options{Validate: func(_ *http.Request, ticket *Ticket) (bool, error) {
		ticket.Identities[0].AuthenticationType = ""
		return true, nil
	}})
	const login = "302 /Account/Login?ReturnUrl=%2F"
	equal(t, "after Validate", answer(s.RequireRole("a")(greet), request(s.signIn(user("ann", Claim{Type: ClaimRole, Value: "a"})))), login)
	equal(t, "an empty ticket", answer(s.RequireUser(greet), request().WithContext(NewContext(t.Context(), &Ticket{}))), login)
}

var localURLs = map[string]string{
	"/": "/", "~/": "/", "~/a?b=//c": "/a?b=//c", "/é": "/é", `/a/../\evil.example`: "/a/../%5Cevil.example",
	"": "", "~": "", "a": "", "//evil.example": "", `/\evil.example`: "", "~//evil.example": "", `~/\evil.example`: "", "~~/": "",
	"https://evil.example": "", "/\t/evil.example": "", "/a\r\nb": "", "/\u0085": "", " /": "", "/\xff": "", "javascript:x": "",
}

func TestLocalURL(t *testing.T) {
	for text, want := range localURLs {
		if got, ok := LocalURL(text); ok != (want != "") || ok && got != want || !ok && got != "/" {
			t.Errorf("LocalURL(%q) = %q, %v; want %q", text, got, ok, want)
		}
	}
}

func FuzzRedirectStaysLocal(f *testing.F) {
	for text := range localURLs {
		f.Add(text)
	}
	s := newSite(f, Options{})
	f.Fuzz(func(t *testing.T, text string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/?ReturnUrl="+url.QueryEscape(text), nil)
		http.Redirect(w, r, s.ReturnURL(r), http.StatusFound)
		asBrowsersRead := strings.NewReplacer(`\`, "/", "\t", "", "\r", "", "\n", "").Replace(w.Header().Get("Location"))
		if !strings.HasPrefix(asBrowsersRead, "/") || strings.HasPrefix(asBrowsersRead, "//") {
			t.Errorf("%q redirects to %q", text, asBrowsersRead)
		}
	})
}

// BenchmarkRequireUser takes a cookie that .NET wrote through both middlewares.
func BenchmarkRequireUser(b *testing.B) {
	for _, v := range vectors(b) {
		if v.Name != "name and roles" {
			continue
		}
		auth, w, r, admitted := v.authenticator(b), httptest.NewRecorder(), request(v.Header), 0
		handler := auth.Middleware(auth.RequireUser(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { admitted++ })))
		b.ReportAllocs()
		for b.Loop() {
			handler.ServeHTTP(w, r)
		}
		equal(b, "requests let in", admitted, b.N)
	}
}
