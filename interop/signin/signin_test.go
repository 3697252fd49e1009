package signin

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestIdentitySite(t *testing.T) {
	s := start(t, nil)
	s.eachWay(t, "requiring a user", testRequire)
	s.eachWay(t, "the stamp", testStamp)
	s.eachWay(t, "forms", testForms)
	for name, test := range map[string]func(*browser){
		"binding": testBinding, "ReturnUrl": testReturnURL, "bearer tokens": testBearerTokens,
		"tokens from .NET": testTokensFromDotNet, "tokens from Go": testTokensFromGo,
	} {
		t.Run(name, func(t *testing.T) { test(s.newBrowser(t)) })
	}
}

// testRequire compares how the two sides turn a request away.
func testRequire(b *browser, here, there string) {
	answer := func(address string) string {
		r := b.get(address)
		location, err := url.Parse(r.header.Get("Location"))
		must.Succeed(b, err)
		return fmt.Sprint(r.status, " ", location.Path, location.Query(), r.header["Www-Authenticate"])
	}
	tokens, err := b.sites.auth.IssueTokens(b.Context(), ticketOf(b.user))
	must.Succeed(b, err)
	statuses := map[string]bool{}
	for range 2 {
		for _, b.header = range []http.Header{
			{}, {"X-Requested-With": {"XMLHttpRequest"}}, {"X-Requested-With": {"fetch"}},
			{"Authorization": {"Bearer junk"}}, {"Authorization": {"Bearer " + tokens.AccessToken}},
		} {
			for _, path := range []string{"/private", "/admin?a=%C3%A9+b&c=/d", "/admin?x-requested-with=XMLHttpRequest"} {
				got := answer(here + path)
				equal(b, fmt.Sprint("the answer to ", path, b.header), answer(there+path), got)
				statuses[got[:3]] = true
			}
		}
		b.header = http.Header{}
		b.signIn(here)
	}
	equal(b, "statuses seen", fmt.Sprint(statuses), "map[200:true 302:true 401:true 403:true]")
}

func testReturnURL(b *browser) {
	site := b.sites.dotnet.URL
	for _, text := range []string{"/a?b=//c", "~/a", "~", "a", "//evil.example", `/\evil.example`, "~//evil.example", "/\t/a", "/\u0085", "http://evil.example"} {
		form := url.Values{"email": {b.user.Email}, "password": {dpref.Password}}
		answer := b.post(site+"/Account/Login?ReturnUrl="+url.QueryEscape(text), b.formToken(site), form)
		local, _ := cookie.LocalURL(text)
		equal(b, "where "+text+" leads", local, answer.header.Get("Location"))
	}
}

func issuedAgo(ticket *cookie.Ticket, age time.Duration) *cookie.Ticket {
	ticket.Properties = map[string]string{".issued": time.Now().Add(-age).UTC().Format(http.TimeFormat)}
	return ticket
}

func testStamp(b *browser, here, there string) {
	b.signInWith(issuedAgo(ticketOf(b.user), 31*time.Minute))
	_, renewed := b.wantUser(here, true)
	equal(b, "renewed after the check", renewed, true)
	_, renewed = b.wantUser(there, true)
	equal(b, "renewed again by the other side", renewed, false)

	b.sites.changeStamp(b.T, b.user)
	b.signInWith(issuedAgo(ticketOf(b.user), 20*time.Minute))
	b.wantUser(here, true)
	b.signInWith(issuedAgo(ticketOf(b.user), 31*time.Minute))
	b.wantUser(here, false)
	equal(b, "the cookies that are left", b.cookies(), "")
}
