package cookie

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/web"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func TestCookieAttributes(t *testing.T) {
	persistent := user("ann")
	persistent.SetPersistent(true)
	for _, c := range []struct {
		options Options
		tls     bool
		ticket  *Ticket
		want    string
	}{
		{Options{}, false, user("ann"), ".AspNetCore.Cookies; Path=/; HttpOnly; Secure; SameSite=Lax"},
		{Options{Scheme: "a b+é~*"}, false, user("ann"), ".AspNetCore.a%20b%2B%C3%A9~%2A; Path=/; HttpOnly; Secure; SameSite=Lax"},
		{Options{Name: "n", AllowHTTP: true}, false, user("ann"), "n; Path=/; HttpOnly; SameSite=Lax"},
		{Options{Name: "n", AllowHTTP: true}, true, user("ann"), "n; Path=/; HttpOnly; Secure; SameSite=Lax"},
		{Options{Name: "n", Domain: ".example.com", Path: "/app", SameSite: http.SameSiteNoneMode}, false, user("ann"),
			"n; Path=/app; Domain=example.com; HttpOnly; Secure; SameSite=None"},
		{Options{Name: "__Host-n", Lifetime: time.Hour}, false, persistent,
			"__Host-n; Path=/; Expires=Mon, 04 Mar 2030 06:06:07 GMT; HttpOnly; Secure; SameSite=Lax"},
	} {
		s, w, r := newSite(t, c.options), httptest.NewRecorder(), request()
		if c.tls {
			r.TLS = &tls.ConnectionState{}
		}
		must.Succeed(t, s.SignIn(w, r, c.ticket))
		line := w.Header().Get("Set-Cookie")
		equal(t, "line", line[:strings.Index(line, "=")]+line[strings.Index(line, ";"):], c.want)
		wantUncacheable(t, w.Header())

		// A browser removes only the cookie of the same scope.
		set := w.Result().Cookies()[0]
		w = httptest.NewRecorder()
		s.SignOut(w, r)
		set.Value, set.Expires = "", time.Unix(0, 0)
		equal(t, "removal", w.Header().Get("Set-Cookie"), set.String())
		wantUncacheable(t, w.Header())
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	provider := newProvider(t, memory.New())
	for cause, options := range map[string]Options{
		"Name":                    {Name: "a\r\nb"},
		"Domain":                  {Domain: "example.com:443"},
		"Path":                    {Path: "/a;b"},
		"slash":                   {Path: "app"},
		"UTF-8":                   {Scheme: "\xff"},
		"1024 bytes":              {Name: strings.Repeat("n", 5000)},
		"lifetime":                {Lifetime: 30},
		"SameSite 9":              {SameSite: 9},
		"SameSite=None":           {SameSite: http.SameSiteNoneMode, AllowHTTP: true},
		"__secure-a":              {Name: "__secure-a", AllowHTTP: true},
		"__Host-a":                {Name: "__Host-a", Domain: "example.com"},
		"BearerScheme":            {BearerOnly: true},
		"Store":                   {BearerOnly: true, BearerScheme: "b", Store: newMapStore()},
		"PathBase":                {PathBase: "/shop?a"},
		"not a path on this site": {PathBase: "//shop"},
		"StampInterval":           {StampInterval: -1},
		"under a second":          {AccessTokenLifetime: 3600},
		"//host":                  {LoginPath: "//host"},
		"denied":                  {AccessDeniedPath: "denied"},
		"__Host-b":                {Name: "__Host-b", Path: "/app"},
	} {
		if _, err := New(provider, options); !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
	if _, err := New(nil, Options{}); !errors.Is(err, core.ErrMisconfigured) {
		t.Errorf("with no provider: %v", err)
	}
}

func TestSignInDates(t *testing.T) {
	s := newSite(t, Options{})
	const earlier, later = "Sun, 03 Mar 2030 00:00:00 GMT", "Tue, 05 Mar 2030 00:00:00 GMT"
	for _, c := range []struct {
		given           []string
		issued, expires string
	}{
		{[]string{"k", "v"}, "Mon, 04 Mar 2030 05:06:07 GMT", "Mon, 18 Mar 2030 05:06:07 GMT"},
		{[]string{issuedKey, earlier}, earlier, "Sun, 17 Mar 2030 00:00:00 GMT"},
		{[]string{expiresKey, later}, "Mon, 04 Mar 2030 05:06:07 GMT", later},
	} {
		given := withProperties(user("ann"), c.given...)
		got, err := s.Authenticate(request(s.signIn(given)))
		must.Succeed(t, err)
		equal(t, "scheme", got.Scheme, "Cookies")
		equal(t, "issued", got.Properties[issuedKey], c.issued)
		equal(t, "expires", got.Properties[expiresKey], c.expires)
		sameTicket(t, given, withProperties(user("ann"), c.given...))
	}
}

func TestSignInRefusesWhatWouldNotReadBack(t *testing.T) {
	s := newSite(t, Options{})
	loop := user("ann")
	loop.Identities[0].Actor = &loop.Identities[0]
	for cause, ticket := range map[string]*Ticket{
		"the ticket needs":   nil,
		"first identity":     {},
		"AuthenticationType": {Identities: []Identity{{}, {AuthenticationType: "a"}}},
		"nested":             loop,
		"UTF-8":              user("\xff"),
		"NUL":                user("ann", Claim{Type: "\x00", Value: "admin"}),
		".issued":            withProperties(user("ann"), issuedKey, "now"),
		".expires":           withProperties(user("ann"), expiresKey, "never"),
		"limit is 64":        bigUser(200_000),
	} {
		w := httptest.NewRecorder()
		if err := s.SignIn(w, request(), ticket); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
		equal(t, "headers set", len(w.Header()), 0)
	}
}

func TestChunksFitAndJoin(t *testing.T) {
	s := newSite(t, Options{Domain: "example.com"})
	sizes, counts := []int{40_000, 186_000}, map[int]bool{}
	for size := 2500; size < 6200; size += 16 {
		sizes = append(sizes, size)
	}
	for _, size := range sizes {
		w := httptest.NewRecorder()
		must.Succeed(t, s.SignIn(w, request(), withProperties(bigUser(size), persistentKey, "")))
		for _, line := range w.Header()["Set-Cookie"] {
			if len(line) > 4050 {
				t.Fatalf("size %d: a line of %d bytes", size, len(line))
			}
		}
		cookies := w.Result().Cookies()
		counts[len(cookies)-1] = true
		ticket, err := s.Authenticate(request(cookieHeader(cookies)))
		must.Succeed(t, err)
		filler, _ := ticket.Claim("filler")
		equal(t, "filler", len(filler.Value), size)
	}
	equal(t, "saw 0, 2, 3 and 64 chunks", counts[0] && counts[2] && counts[3] && counts[web.MaxChunks], true)
}

// changes lists the cookies that a response sets (+) and removes (-). It
// leaves out the twin of each removal for plain HTTP.
func changes(cookies []*http.Cookie) string {
	var list []string
	for _, c := range cookies {
		if c.Value != "" || c.Expires.Unix() != 0 {
			list = append(list, "+"+c.Name)
		} else if c.Secure {
			list = append(list, "-"+c.Name)
		}
	}
	return strings.Join(list, " ")
}

func TestStaleChunksAreCleared(t *testing.T) {
	s := newSite(t, Options{Name: "n"})
	signIn := func(size int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) { must.Succeed(t, s.SignIn(w, r, bigUser(size))) }
	}
	three := s.signIn(bigUser(7000))
	for _, c := range []struct {
		header   string
		handlers []http.HandlerFunc
		want     string
	}{
		{three, []http.HandlerFunc{signIn(0)}, "-nC1 -nC2 -nC3 +n"},
		{three, []http.HandlerFunc{signIn(4000)}, "-nC3 +n +nC1 +nC2"},
		{three, []http.HandlerFunc{s.SignOut}, "-nC1 -nC2 -nC3 -n"},
		{"n=chunks-999999999; nC2=x; nC65=x; nCart=x", []http.HandlerFunc{s.SignOut}, "-nC2 -n"},
		{"", []http.HandlerFunc{signIn(7000), signIn(0)}, "+n"},
		{"", []http.HandlerFunc{signIn(7000), s.SignOut}, "-n"},
		{three, []http.HandlerFunc{s.SignOut, signIn(4000)}, "-nC3 +n +nC1 +nC2"},
	} {
		equal(t, "changes", changes(s.visit(request(c.header), c.handlers...).cookies), c.want)
	}
}

func TestOtherCookiesOfTheResponseStay(t *testing.T) {
	s := newSite(t, Options{Name: "n", Domain: ".example.com"})
	hostOnly := siteOn(t, s.provider, Options{Name: "n"})
	v := s.visit(request(), s.SignOut, hostOnly.SignOut, func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "nCart", Value: "1", Domain: "example.com", Path: "/"})
		must.Succeed(t, s.SignIn(w, r, user("ann")))
	})
	equal(t, "changes", changes(v.cookies), "-n +nCart +n")
	equal(t, "domain of the removal", v.cookies[0].Domain, "")
}

func TestSignOutOverPlainHTTP(t *testing.T) {
	for _, c := range []struct {
		options Options
		tls     bool
		want    string
	}{
		{Options{Name: "n"}, false, "nC1 Secure Lax, n Secure Lax, nC1 Lax, n Lax"},
		{Options{Name: "n"}, true, "nC1 Secure Lax, n Secure Lax"},
		{Options{Name: "n", AllowHTTP: true}, false, "nC1 Lax, n Lax"},
		{Options{Name: "n", SameSite: http.SameSiteNoneMode}, false, "nC1 Secure None, n Secure None, nC1, n"},
		{Options{Name: "__Host-n"}, false, "__Host-n Secure Lax"},
	} {
		w, r := httptest.NewRecorder(), request("n=chunks-1; nC1=x")
		if c.tls {
			r.TLS = &tls.ConnectionState{}
		}
		newSite(t, c.options).SignOut(w, r)
		brief := strings.NewReplacer("=; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT; HttpOnly", "", "; SameSite=", " ", ";", "")
		equal(t, "removals", brief.Replace(strings.Join(w.Header()["Set-Cookie"], ", ")), c.want)
	}
}
