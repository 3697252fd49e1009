package cookie

import (
	"net/http"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const day = 24 * time.Hour

// ticketIn returns the ticket that a response put in the browser.
func (s *site) ticketIn(v visit) *Ticket {
	s.t.Helper()
	inspection, err := s.Inspect(s.t.Context(), cookieHeader(v.cookies))
	must.Succeed(s.t, err)
	return inspection.Ticket
}

func (s *site) whoIs(v visit) string { return s.ticketIn(v).Name() }

func TestWhenACookieIsRenewed(t *testing.T) {
	stamp := Claim{Type: ClaimSecurityStamp, Value: "1"}
	dated := func(t *Ticket, pairs ...string) *Ticket {
		withProperties(t, issuedKey, formatDate(start), expiresKey, formatDate(start.Add(4*day)))
		return withProperties(t, pairs...)
	}
	for title, c := range map[string]struct {
		options Options
		ticket  *Ticket
		age     time.Duration
		want    bool
	}{
		"at half":               {Options{}, dated(user("ann")), 2 * day, false},
		"past half":             {Options{}, dated(user("ann")), 2*day + 1, true},
		"expired":               {Options{}, dated(user("ann")), 4*day + 1, false},
		"disabled":              {Options{DisableRenewal: true}, dated(user("ann")), 3 * day, false},
		"refresh False":         {Options{}, dated(user("ann"), refreshKey, "False"), 3 * day, false},
		"refresh in any case":   {Options{}, dated(user("ann"), refreshKey, " FALSE "), 3 * day, false},
		"refresh unreadable":    {Options{}, dated(user("ann"), refreshKey, "no"), 3 * day, true},
		"issued unreadable":     {Options{}, dated(user("ann"), issuedKey, "x"), 3 * day, false},
		"no expiry":             {Options{}, withProperties(user("ann"), issuedKey, formatDate(start)), 3 * day, false},
		"Identity":              {Options{Scheme: IdentityScheme}, dated(user("ann")), 3 * day, false},
		"Identity's other":      {Options{Scheme: "Identity.TwoFactorRememberMe"}, dated(user("ann")), 3 * day, false},
		"stamp in any scheme":   {Options{}, dated(user("ann", stamp)), 3 * day, false},
		"Identity with a check": {Options{Scheme: IdentityScheme, Validate: accept}, dated(user("ann", stamp)), 3 * day, true},
	} {
		t.Run(title, func(t *testing.T) {
			s := newSite(t, c.options)
			s.now = start.Add(c.age)
			v := s.visit(request(s.rawCookie(c.ticket)))
			equal(t, "signed in", v.err == nil, title != "expired")
			equal(t, "renewed", len(v.cookies) > 0, c.want)
			equal(t, "caching forbidden", v.header.Get("Cache-Control") != "", c.want)
		})
	}
}

func TestRenewalChangesOnlyTheDates(t *testing.T) {
	var s *site
	s = newSite(t, Options{Lifetime: time.Minute, Validate: func(_ *http.Request, t *Ticket) (bool, error) {
		t.Identities[0].Claims[0].Value = "for this request"
		s.now = s.now.Add(time.Hour)
		return true, nil
	}})
	for _, v := range vectors(t) {
		if v.Name != "every field" {
			continue
		}
		want := v.Ticket
		want.SetRenewable(true)
		header := s.rawCookie(withProperties(want, issuedKey, formatDate(start), expiresKey, formatDate(start.Add(4*day))))
		s.now = start.Add(3*day + 900*time.Millisecond)

		visit := s.visit(request(header), func(_ http.ResponseWriter, r *http.Request) {
			ticket, _ := FromContext(r.Context())
			clear(ticket.Properties)
		})
		equal(t, "name in the handler", visit.ticket.Name(), "for this request")
		sameTicket(t, s.ticketIn(visit), withProperties(want, issuedKey, formatDate(start.Add(3*day)), expiresKey, formatDate(start.Add(7*day))))
		equal(t, "Expires of a persistent cookie", visit.cookies[0].Expires.Unix(), start.Add(7*day).Unix())
		return
	}
	t.Fatal("the vector is missing")
}

func TestRenewalOfACenturiesLongSpan(t *testing.T) {
	s := newSite(t, Options{})
	issued, expires := start.AddDate(-400, 0, 0), start.Add(day)
	v := s.visit(request(s.rawCookie(withProperties(user("ann"), issuedKey, formatDate(issued), expiresKey, formatDate(expires)))))
	equal(t, "expiry", s.ticketIn(v).Properties[expiresKey], formatDate(expires.AddDate(400, 0, 0)))
	equal(t, "a session cookie stays one", v.cookies[0].RawExpires, "")
}

func TestRenewalYieldsToTheHandler(t *testing.T) {
	s := newSite(t, Options{Name: "n"})
	header := s.signIn(bigUser(4000))
	s.now = start.Add(10 * day)

	equal(t, "renewal", changes(s.visit(request(header)).cookies), "+n +nC1 +nC2")
	equal(t, "sign-out", changes(s.visit(request(header), s.SignOut).cookies), "-nC1 -nC2 -n")

	v := s.visit(request(header), func(w http.ResponseWriter, r *http.Request) { must.Succeed(t, s.SignIn(w, r, user("bob"))) })
	equal(t, "sign-in", changes(v.cookies), "-nC1 -nC2 +n")
	equal(t, "user", s.whoIs(v), "bob")

	v = s.visit(request(header), func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Add("Set-Cookie", "n=; expires=Thu, 01 Jan 1970 00:00:00 GMT; path=/; secure")
	})
	equal(t, "proxied sign-out", changes(v.cookies), "-n")
	wantUncacheable(t, v.header)

	v = s.visit(request(header), http.TimeoutHandler(http.HandlerFunc(s.SignOut), time.Minute, "").ServeHTTP)
	equal(t, "sign-out on a buffered writer", changes(v.cookies), "-nC1 -nC2 -n")

	v = s.visit(request(header), s.Middleware(http.NotFoundHandler()).ServeHTTP)
	equal(t, "middleware twice", changes(v.cookies), "+n +nC1 +nC2")
}
