package interop_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestCookieSessions(t *testing.T) {
	sites := cookieStart(t, cookie.Options{BearerScheme: cookie.IdentityBearerScheme})
	sites.eachWay(t, "every field", cookieEveryField)
	sites.eachWay(t, "chunks", cookieChunks)
	sites.eachWay(t, "renewal", cookieRenewal)
	sites.eachWay(t, "renewal rules", cookieRenewalRules)
	sites.eachWay(t, "spellings", cookieSpellings)

	t.Run("bearer tokens", func(t *testing.T) {
		b := cookieNewBrowser(t)
		var tokens struct{ AccessToken, RefreshToken string }
		must.Succeed(t, json.Unmarshal(b.call(http.MethodPost, sites.dotnet+"/signin?bearer=true", cookieUser("Zoë", 0)), &tokens))
		b.header.Set("Authorization", "Bearer "+tokens.AccessToken)
		cookieSame(t, b.wantUser(sites.golang, "Zoë"), b.ticketAt(sites.dotnet+"/whoami?bearer=true"))
		if !strings.HasPrefix(tokens.RefreshToken, "CfDJ8") {
			t.Fatal(".NET gave no refresh token")
		}
		b.header.Set("Authorization", "Bearer "+tokens.RefreshToken)
		b.wantUser(sites.golang, "")
	})
}

func cookieEveryField(b *cookieBrowser, here, there string) {
	const name = "Zoë 山田 🔑"
	ticket := cookieUser("second", 0)
	ticket.Identities = append([]cookie.Identity{{
		AuthenticationType: "oidc", NameClaimType: "name", RoleClaimType: "группа", BootstrapContext: "token",
		Claims: []cookie.Claim{
			{Type: "name", Value: name},
			{Type: "группа", Value: "مدير", Issuer: "https://idp.example"},
			{Type: "age", Value: "42", ValueType: "integer", Issuer: "a", OriginalIssuer: "b", Properties: map[string]string{"k": "é", "": ""}},
			{Type: "nul", Value: "\x00"},
		},
		Actor: &cookieUser("gateway", 200).Identities[0],
	}}, ticket.Identities...)
	ticket.Properties = map[string]string{"tenant": "東京"}

	b.wantUser(there, "")
	b.signIn(here, ticket)
	got := b.wantUser(there, name)
	cookieSame(b.T, got, b.wantUser(here, name))
	if !got.HasRole("مدير") || got.Properties["tenant"] != "東京" {
		b.Errorf("roles %q, properties %q", got.Roles(), got.Properties)
	}
	b.signIn(there, ticket)
	if other := b.wantUser(here, name); !reflect.DeepEqual(other.Identities, got.Identities) {
		b.Error("the two sides write different identities")
	}
	b.call(http.MethodPost, here+"/signout", nil)
	b.wantUser(there, "")
	b.wantCookies(0)
}

func cookieChunks(b *cookieBrowser, here, there string) {
	for _, step := range []struct{ filler, cookies int }{{7000, 4}, {4000, 3}, {0, 1}, {13_000, 6}} {
		b.signIn(here, cookieUser("ann", step.filler))
		b.wantCookies(step.cookies)
		if filler, _ := b.wantUser(there, "ann").Claim("filler"); len(filler.Value) != step.filler {
			b.Fatalf("the filler has %d bytes, want %d", len(filler.Value), step.filler)
		}
		here, there = there, here
	}
	b.call(http.MethodPost, here+"/signout", nil)
	b.wantCookies(0)
	b.wantUser(there, "")
}

func cookieRenewal(b *cookieBrowser, here, there string) {
	ticket, before := cookieAged(6, 7000), time.Now().Truncate(time.Second)
	ticket.SetPersistent(true)
	b.signIn(here, ticket)
	old := b.wantUser(there, "ann")
	b.wantRenewal(true)
	set, err := http.ParseSetCookie(b.last.Get("Set-Cookie"))
	must.Succeed(b.T, err)

	renewed := b.wantUser(here, "ann")
	b.wantRenewal(false)
	b.wantCookies(4)
	issued, _ := renewed.Issued()
	expires, _ := renewed.Expires()
	if issued.Before(before) || expires.Sub(issued) != 10*time.Hour || !set.Expires.Equal(expires) {
		b.Errorf("renewed from %v to %v, in a cookie that expires %v", issued, expires, set.Expires)
	}
	old.Properties[".issued"], old.Properties[".expires"] = renewed.Properties[".issued"], renewed.Properties[".expires"]
	cookieSame(b.T, old, renewed)

	// A renewal is due in this response too, and must lose.
	b.signIn(here, ticket)
	b.call(http.MethodPost, there+"/signout", nil)
	b.wantCookies(0)
}

func cookieRenewalRules(b *cookieBrowser, here, there string) {
	for _, c := range []struct {
		hours      int
		key, value string
		user       string
		renewed    bool
	}{
		{4, "k", "v", "ann", false},
		{6, "k", "v", "ann", true},
		{11, "k", "v", "", false},
		{6, ".refresh", "False", "ann", false},
		{6, ".refresh", " fALSE\x00", "ann", false},
		{6, ".refresh", "no", "ann", true},
		{6, ".persistent", "False", "ann", true},
	} {
		ticket := cookieAged(c.hours, 0)
		ticket.Properties[c.key] = c.value
		b.signIn(here, ticket)
		b.wantUser(there, c.user)
		b.wantRenewal(c.renewed)
		if lasting := strings.Contains(strings.ToLower(b.last.Get("Set-Cookie")), "; expires="); lasting != (c.key == ".persistent") {
			b.Errorf("with %s=%s, the cookie has an expiry: %v", c.key, c.value, lasting)
		}
	}
}

// cookieSpellings checks that both sides see the same user in an odd header.
func cookieSpellings(b *cookieBrowser, here, there string) {
	pairs := []string{"NAME", ".AspNetCore.Cookies"}
	for _, name := range []string{"ann", "bob"} {
		b.signIn(here, cookieUser(name, 0))
		pairs = append(pairs, strings.ToUpper(name), b.cookies()[0].Value)
	}
	b.client.Jar = nil
	for header, want := range map[string]string{
		"NAME=ANN; NAME=BOB":                     "bob",
		"NAME=ANN; NAME=x":                       "",
		"NAME=ANN; NAME=":                        "ann",
		"NAME=ANN; .aspnetcore.cookies=BOB":      "bob",
		"%2EAspNetCore.Cookies=ANN":              "",
		`NAME="ANN"`:                             "",
		"NAME = ANN":                             "",
		"x=1, NAME=ANN":                          "",
		`x={"a": 1}; NAME=ANN`:                   "ann",
		"NAME=chunks-01; NAMEc1=ANN":             "ann",
		"NAME=chunks-1; NAMEC1=ANN; NAMEC1=BOB":  "bob",
		"NAME=chunks-2; NAMEC1=ANN":              "",
		"NAME=chunks-1; NAMEC01=ANN; NAMEC2=BOB": "",
	} {
		b.header.Set("Cookie", strings.NewReplacer(pairs...).Replace(header))
		for _, site := range []string{here, there} {
			if ticket := b.ticketAt(site + "/whoami"); (ticket == nil) != (want == "") || ticket != nil && ticket.Name() != want {
				b.Errorf("in %q, %s sees %v, want %q", header, site, ticket, want)
			}
		}
	}
}

func TestCookieSchemesAndNames(t *testing.T) {
	for _, options := range []cookie.Options{{Scheme: "Für alle+~*'(1)"}, {Scheme: "sso", Name: "__Host-sso"}} {
		flags := []string{"--scheme", options.Scheme}
		if options.Name != "" {
			flags = append(flags, "--cookie-name", options.Name)
		}
		cookieStart(t, options, flags...).eachWay(t, options.Scheme, cookieChunks)
	}
}

func TestCookieOfIdentityIsNotRenewedUnchecked(t *testing.T) {
	sites := cookieStart(t, cookie.Options{Scheme: cookie.IdentityScheme}, "--scheme", "Identity.Application")
	b := cookieNewBrowser(t)
	b.signIn(sites.dotnet, cookieAged(6, 0))
	b.wantUser(sites.golang, "ann")
	b.wantRenewal(false)
	b.wantUser(sites.dotnet, "ann")
	b.wantRenewal(true)
}

func TestCookieThatRefersToATicketStore(t *testing.T) {
	sites := cookieStart(t, cookie.Options{}, "--ticket-store")
	b := cookieNewBrowser(t)
	b.signIn(sites.dotnet, cookieAged(6, 0))
	for _, renewed := range []bool{false, true} {
		b.wantUser(sites.golang, "")
		inspection, err := sites.auth.Inspect(t.Context(), b.cookies()[0].String())
		must.Succeed(t, err)
		// Once renewed, the reference looks like a signed-in identity.
		looksSignedIn := inspection.Ticket.Identities[0].AuthenticationType != ""
		if !errors.Is(inspection.Refusal, cookie.ErrTicketStore) || looksSignedIn != renewed {
			t.Errorf("renewed %v: refusal %v, looks signed in %v", renewed, inspection.Refusal, looksSignedIn)
		}
		b.wantUser(sites.dotnet, "ann")
	}
}
