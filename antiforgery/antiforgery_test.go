package antiforgery

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
	"github.com/dataprotection/dataprotection/internal/web"
)

func TestVectors(t *testing.T) {
	vectors := testtoken.Load(t, "..")
	g := guardOn(t, vectors.Provider(t), Options{})
	reasons := map[string]error{"the tokens swapped": ErrInvalid, "the cookie token twice": ErrInvalid, "another browser's cookie": ErrMismatch}
	for _, v := range vectors.Antiforgery {
		t.Run(v.Name, func(t *testing.T) {
			reason := reasons[v.Name]
			if v.UnstableSort {
				reason = ErrUnidentifiedUser
			} else if v.Expect != "ok" && reason == nil {
				reason = ErrWrongUser
			}
			want(t, g.Validate(pair{v.CookieName + "=" + v.CookieToken, v.RequestToken}.inHeader(v.User...)), reason)
		})
	}
}

func TestUserThatCannotBeBoundGetsNoToken(t *testing.T) {
	g := newGuard(t, Options{})
	anonymous := g.newPair(t)
	for _, count := range []int{0, 17} {
		w, r := httptest.NewRecorder(), anonymous.inHeader(cookie.Identity{AuthenticationType: "x", Claims: make([]cookie.Claim, count)})
		_, err := g.Field(w, r)
		want(t, err, ErrUnidentifiedUser)
		equal(t, "headers set", len(w.Header()), 0)
		want(t, g.Validate(r), ErrUnidentifiedUser)
	}
}

func TestCookieAttributes(t *testing.T) {
	for _, c := range []struct {
		options     Options
		proto, want string
	}{
		{Options{}, "http", ".AspNetCore.Antiforgery.jZAB0yxqcD0; Path=/; HttpOnly; SameSite=Strict"},
		{Options{CookieName: "n"}, "https", "n; Path=/; HttpOnly; Secure; SameSite=Strict"},
		{Options{CookieName: "n", AlwaysSecure: true, SameSite: http.SameSiteLaxMode}, "", "n; Path=/; HttpOnly; Secure; SameSite=Lax"},
		{Options{CookieName: "n", Domain: "a.example", Path: "/b", SameSite: http.SameSiteNoneMode}, "", "n; Path=/b; Domain=a.example; HttpOnly; Secure; SameSite=None"},
		{Options{CookieName: "__Host-n"}, "", "__Host-n; Path=/; HttpOnly; Secure; SameSite=Strict"},
	} {
		w, r := httptest.NewRecorder(), pair{}.inHeader()
		r.Header.Set("X-Forwarded-Proto", c.proto)
		_, err := newGuard(t, c.options).Token(w, r)
		want(t, err, nil)
		line := w.Header().Get("Set-Cookie")
		equal(t, "line", line[:strings.Index(line, "=")]+line[strings.Index(line, ";"):], c.want)
		w.Header().Del("Set-Cookie")
		equal(t, "headers", fmt.Sprint(w.Header()), "map[Cache-Control:[no-cache, no-store] Pragma:[no-cache] X-Frame-Options:[SAMEORIGIN]]")
	}
}

func TestWhenTheCookieIsReplaced(t *testing.T) {
	g := newGuard(t, Options{CookieName: "n"})
	own, foreign := g.newPair(t), newGuard(t, Options{CookieName: "n"}).newPair(t)
	for header, replaced := range map[string]int{
		own.cookie: 0, "n=junk; N" + own.cookie[1:]: 0, "": 1, "n=junk": 1, "n=" + own.token: 1, foreign.cookie: 1,
	} {
		w := httptest.NewRecorder()
		var tokens [2]string // two forms on one page
		for i := range tokens {
			var err error
			tokens[i], err = g.Token(w, pair{cookie: header}.inHeader())
			want(t, err, nil)
		}
		equal(t, "cookies set", len(w.Result().Cookies()), replaced)
		for _, c := range w.Result().Cookies() {
			header = "n=" + c.Value
		}
		for _, token := range tokens {
			want(t, g.Validate(pair{header, token}.inHeader()), nil)
		}
	}

	g = newGuard(t, Options{CookieName: "__Host-n"})
	own = g.newPair(t)
	want(t, g.Validate(pair{"__host" + own.cookie[6:], own.token}.inHeader()), ErrNoCookie)
}

func TestOutageNeverReplacesTheCookie(t *testing.T) {
	ringDown := guardOn(t, testtoken.InOutage(t), Options{CookieName: "n"})
	userUnknown := newGuard(t, Options{CookieName: "n"})
	p := userUnknown.newPair(t)
	userUnknown.options.User = func(*http.Request) (*cookie.Ticket, error) { return nil, cookie.ErrOutage }
	for _, g := range []*Guard{ringDown, userUnknown} {
		w := httptest.NewRecorder()
		_, err := g.Token(w, p.inHeader())
		want(t, err, ErrOutage)
		equal(t, "headers set", len(w.Header()), 0)
		g.Middleware(http.NotFoundHandler()).ServeHTTP(w, p.inHeader())
		equal(t, "status", w.Code, http.StatusServiceUnavailable)
	}
}

func TestMiddleware(t *testing.T) {
	g, log := newGuard(t, Options{}), new(bytes.Buffer)
	g.log = web.NewLog(slog.New(slog.NewTextHandler(log, nil)), time.Now)
	p := g.newPair(t)
	status := func(g *Guard, method string, p pair) int {
		w, r := httptest.NewRecorder(), p.inHeader()
		r.Method = method
		g.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
		return w.Code
	}
	for _, method := range []string{"GET", "HEAD", "OPTIONS", "TRACE"} {
		equal(t, method, status(g, method, pair{}), http.StatusOK)
	}
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE", "PURGE", "get"} {
		equal(t, method, status(g, method, p), http.StatusOK)
		equal(t, method+" with no token", status(g, method, pair{cookie: p.cookie}), http.StatusBadRequest)
	}
	equal(t, "a long token", status(g, "POST", pair{p.cookie, strings.Repeat("A", 1<<20)}), http.StatusBadRequest)
	equal(t, "lines logged", strings.Count(log.String(), "\n"), 2)
	equal(t, "the log says why", strings.Contains(log.String(), "longer than 16 KiB"), true)

	g = newGuard(t, Options{ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
		want(t, err, ErrInvalid)
		w.WriteHeader(http.StatusTeapot)
	}})
	equal(t, "with a handler", status(g, "POST", p), http.StatusTeapot)
}

func TestPostAfterTheSessionEnded(t *testing.T) {
	provider := testtoken.Open(t, "memory:")
	g := guardOn(t, provider, Options{})
	auth, err := cookie.New(provider, cookie.Options{})
	want(t, err, nil)
	p := g.newPair(t)
	p.token, err = g.Token(httptest.NewRecorder(), p.inHeader(cookie.Identity{AuthenticationType: "x", Claims: []cookie.Claim{{Type: "sub", Value: "ann"}}}))
	want(t, err, nil)
	guarded := g.Middleware(auth.RequireUser(http.NotFoundHandler()))
	answer := func(handler http.Handler, p pair, requestedWith string) string {
		w, r := httptest.NewRecorder(), p.post(urlEncoded, strings.NewReader(field+"="+p.token))
		r.Header.Set("X-Requested-With", requestedWith)
		handler.ServeHTTP(w, r)
		return fmt.Sprint(w.Code, " ", w.Header().Get("Location"), " ", strings.Contains(w.Body.String(), "reload"))
	}
	handler := auth.Middleware(guarded)
	equal(t, "a browser", answer(handler, p, ""), "302 /Account/Login?ReturnUrl=%2F false")
	equal(t, "a script", answer(handler, p, "XMLHttpRequest"), "401 /Account/Login?ReturnUrl=%2F false")
	equal(t, "an old tab", answer(handler, pair{g.newPair(t).cookie, p.token}, ""), "400  true")
	equal(t, "without the cookie's middleware", answer(guarded, p, ""), "400  true")
}

func TestFieldEscapesItsName(t *testing.T) {
	html, err := newGuard(t, Options{FieldName: `a"><b`}).Field(httptest.NewRecorder(), pair{}.inHeader())
	want(t, err, nil)
	equal(t, "start", string(html[:56]), `<input type="hidden" name="a&#34;&gt;&lt;b" value="CfDJ8`)
}

func TestBadOptionsAreRefused(t *testing.T) {
	provider := testtoken.Open(t, "memory:")
	for _, options := range []Options{{CookieName: "a b"}, {HeaderName: "a:"}, {Path: "a"}, {SameSite: 9}, {MaxFormBytes: -1}, {CookieName: "__Host-a", Path: "/a"}} {
		_, err := New(provider, options)
		want(t, err, core.ErrMisconfigured)
	}
	_, err := New(nil, Options{})
	want(t, err, core.ErrMisconfigured)
}
