package cookie

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/web"
)

func TestBadCookiesAreAnonymous(t *testing.T) {
	s := newSite(t, Options{Validate: func(*http.Request, *Ticket) (bool, error) {
		t.Error("the hook saw a bad cookie")
		return true, nil
	}})
	const name = ".AspNetCore.Cookies"
	good := s.signIn(user("ann"))
	value := strings.TrimPrefix(good, name+"=")
	notATicket, err := s.cookies.ProtectString(t.Context(), "hello")
	must.Succeed(t, err)
	expiring := func(date string) string { return s.rawCookie(withProperties(user("ann"), expiresKey, date)) }
	big := strings.Split(s.signIn(bigUser(7000)), "; ")
	longChunk := strings.Repeat("A", web.MaxValueLength/2+1)

	for title, c := range map[string]struct {
		header string
		want   error
	}{
		"none":               {"other=1", ErrMissing},
		"empty":              {name + "=", ErrMissing},
		"encoded name":       {"%2E" + good[1:], ErrMissing},
		"after a comma":      {"a=1, " + good, ErrMissing},
		"chunks alone":       {name + "C1=" + value, ErrMissing},
		"garbage":            {name + "=garbage!", ErrInvalid},
		"quoted":             {name + `="` + value + `"`, ErrInvalid},
		"padded":             {good + "=", ErrInvalid},
		"line break":         {good[:60] + "\n" + good[60:], ErrInvalid},
		"cut short":          {good[:len(good)-8], ErrInvalid},
		"too long":           {name + "=" + longChunk + longChunk, ErrInvalid},
		"other scheme":       {siteOn(t, s.provider, Options{Scheme: "Other", Name: name}).signIn(user("ann")), ErrInvalid},
		"other ring":         {newSite(t, Options{}).signIn(user("ann")), ErrInvalid},
		"not a ticket":       {name + "=" + notATicket, ErrInvalid},
		"no identity":        {s.rawCookie(&Ticket{}), ErrInvalid},
		"not authenticated":  {s.rawCookie(&Ticket{Identities: []Identity{{Actor: &user("ann").Identities[0]}}}), ErrInvalid},
		"unreadable expiry":  {expiring("2099-01-01"), ErrInvalid},
		"empty expiry":       {expiring(""), ErrInvalid},
		"expired":            {expiring(formatDate(start.Add(-time.Second))), ErrExpired},
		"expired in year 1":  {expiring(formatDate(time.Time{})), ErrExpired},
		"renewed reference":  {s.rawCookie(user("ann", Claim{Type: claimSessionID, Value: "1"})), ErrTicketStore},
		"missing chunk":      {strings.Join([]string{big[0], big[1], big[3]}, "; "), ErrIncomplete},
		"too few chunks":     {name + "=chunks-2; " + strings.Join(big[1:], "; "), ErrInvalid},
		"no chunks":          {name + "=chunks-0", ErrInvalid},
		"negative chunks":    {name + "=chunks--1", ErrInvalid},
		"too many chunks":    {name + "=chunks-65", ErrInvalid},
		"overflowing chunks": {name + "=chunks-18446744073709551617; " + name + "C1=" + value, ErrInvalid},
		"long chunks":        {name + "=chunks-2; " + name + "C1=" + longChunk + "; " + name + "C2=" + longChunk, ErrInvalid},
	} {
		t.Run(title, func(t *testing.T) {
			v := s.visit(request(c.header))
			wantOnly(t, v.err, c.want)
			equal(t, "ticket", v.ticket, nil)
			equal(t, "cookies set", len(v.cookies), 0)
			equal(t, "value in the error", strings.Contains(v.err.Error(), "CfDJ8"), false)
		})
	}
}

func TestEveryAlteredCharacterIsRefused(t *testing.T) {
	s := newSite(t, Options{})
	good := s.signIn(user("ann"))
	for i := len(s.name.Text) + 1; i < len(good); i++ {
		other := "A"
		if good[i] == 'A' {
			other = "B"
		}
		_, err := s.Authenticate(request(good[:i] + other + good[i+1:]))
		wantOnly(t, err, ErrInvalid)
	}
}

func TestGoodCookiesAreFound(t *testing.T) {
	s := newSite(t, Options{})
	ann, bob, name := s.signIn(user("ann")), s.signIn(user("bob")), s.name.Text
	big := strings.Split(s.signIn(bigUser(7000)), "; ")
	secondSignedIn := user("ann")
	secondSignedIn.Identities = append(secondSignedIn.Identities, user("bob").Identities...)
	secondSignedIn.Identities[0].AuthenticationType = ""

	for title, c := range map[string]struct {
		header []string
		want   string
	}{
		"among others":        {[]string{`a={"b": 1};;` + ann + ` ; flag; ` + name + "X=1"}, "ann"},
		"the last of two":     {[]string{ann + "; " + bob}, "bob"},
		"in two lines":        {[]string{bob, ann}, "ann"},
		"before an empty one": {[]string{ann + "; " + name + "="}, "ann"},
		"in another case":     {[]string{strings.ToLower(name) + ann[len(name):]}, "ann"},
		"chunks out of order": {[]string{big[3], big[1], big[0], big[2], name + "C01=x", name + "C4=x"}, "big"},
		"with stale chunks":   {[]string{ann, big[1]}, "ann"},
		"with no expiry":      {[]string{s.rawCookie(user("ann"))}, "ann"},
		"at its expiry":       {[]string{s.rawCookie(withProperties(user("ann"), expiresKey, formatDate(start)))}, "ann"},
		"by a later identity": {[]string{s.rawCookie(secondSignedIn)}, "ann"},
	} {
		t.Run(title, func(t *testing.T) {
			ticket, err := s.Authenticate(request(c.header...))
			must.Succeed(t, err)
			equal(t, "name", ticket.Name(), c.want)
		})
	}
}

func TestPrefixedNamesKeepTheirCase(t *testing.T) {
	s := newSite(t, Options{Name: "__Host-id"})
	planted := strings.Replace(s.signIn(user("mallory")), "__Host-", "__host-", 1)
	ticket, err := s.Authenticate(request(s.signIn(user("ann")), planted))
	must.Succeed(t, err)
	equal(t, "name", ticket.Name(), "ann")
}

func TestRevokedKeySignsNobodyIn(t *testing.T) {
	s := newSite(t, Options{})
	header := s.signIn(user("ann"))
	keys, err := s.provider.KeyManager().List(t.Context())
	must.Succeed(t, err)
	must.Succeed(t, s.provider.KeyManager().Revoke(t.Context(), keys[0].ID, "leaked"))
	must.Succeed(t, s.provider.Refresh(t.Context()))
	_, err = s.Authenticate(request(header))
	wantOnly(t, err, ErrInvalid)
	equal(t, "says revoked", errors.Is(err, core.ErrKeyRevoked), true)
}

func TestBearerTokens(t *testing.T) {
	s := newSite(t, Options{BearerScheme: IdentityBearerScheme, Validate: func(_ *http.Request, t *Ticket) (bool, error) {
		return t.Name() != "banned", nil
	}})
	ticket := func(name string, left time.Duration) *Ticket {
		return withProperties(user(name), issuedKey, formatDate(start.Add(-24*time.Hour)), expiresKey, formatDate(start.Add(left)))
	}
	access := s.seal(s.provider.Protector("Microsoft.AspNetCore.Authentication.BearerToken", "Identity.Bearer", "BearerToken"), ticket("api", time.Hour))
	refresh := s.seal(s.provider.Protector("Microsoft.AspNetCore.Authentication.BearerToken", "Identity.Bearer", "RefreshToken"), ticket("api", time.Hour))
	cookie := s.signIn(user("browser"))

	for title, c := range map[string]struct {
		authorization, name string
		err                 error
	}{
		"access token":  {"Bearer " + access, "api", nil},
		"lower case":    {"bearer  " + access, "api", nil},
		"other scheme":  {"Basic YTpi", "browser", nil},
		"none":          {"", "browser", nil},
		"refresh token": {"Bearer " + refresh, "", ErrInvalid},
		"a cookie":      {"Bearer " + s.seal(s.cookies, ticket("api", time.Hour)), "", ErrInvalid},
		"no expiry":     {"Bearer " + s.seal(s.accessTokens, user("api")), "", ErrInvalid},
		"at its expiry": {"Bearer " + s.seal(s.accessTokens, ticket("api", 0)), "", ErrExpired},
		"rejected":      {"Bearer " + s.seal(s.accessTokens, ticket("banned", time.Hour)), "", ErrRejected},
	} {
		t.Run(title, func(t *testing.T) {
			r := request(cookie)
			r.Header.Set("Authorization", c.authorization)
			v := s.visit(r)
			wantOnly(t, v.err, c.err)
			equal(t, "cookies set", len(v.cookies), 0)
			if c.err == nil {
				equal(t, "name", v.ticket.Name(), c.name)
			}
		})
	}

	_, err := s.Authenticate(request(s.name.Text + "=" + access))
	wantOnly(t, err, ErrInvalid)
	r := request()
	r.Header.Set("Authorization", "Bearer "+access)
	_, err = siteOn(t, s.provider, Options{}).Authenticate(r)
	wantOnly(t, err, ErrMissing)
}

func TestTicketsShareNoMemory(t *testing.T) {
	s := newSite(t, Options{})
	var group sync.WaitGroup
	for i := range 8 {
		name := fmt.Sprint("user", i)
		header := s.signIn(user(name))
		group.Go(func() {
			var visits []visit
			for range 200 {
				visits = append(visits, s.visit(request(header)))
			}
			for _, v := range visits {
				if v.err != nil || v.ticket.Name() != name {
					t.Errorf("%s got %v, %v", name, v.ticket, v.err)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestContext(t *testing.T) {
	_, err := FromContext(t.Context())
	wantOnly(t, err, ErrMissing)
	ann := user("ann")
	ctx := NewContext(t.Context(), ann)
	got, err := FromContext(ctx)
	must.Succeed(t, err)
	equal(t, "ticket", got, ann)
	_, err = FromContext(NewContext(ctx, nil))
	wantOnly(t, err, ErrMissing)

	inner := newSite(t, Options{Scheme: "Admin"}).visit(request().WithContext(ctx))
	wantOnly(t, inner.err, ErrMissing)
}
