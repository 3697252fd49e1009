package cookie

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestInspectReadsWhatPeoplePaste(t *testing.T) {
	s := newSite(t, Options{BearerScheme: IdentityBearerScheme, Validate: func(*http.Request, *Ticket) (bool, error) {
		t.Error("Inspect called the hook")
		return false, nil
	}})
	value, chunked := s.seal(s.cookies, user("big")), s.signIn(bigUser(7000))
	token := s.seal(s.accessTokens, withProperties(user("big"), expiresKey, formatDate(start.Add(time.Hour))))
	w := httptest.NewRecorder()
	must.Succeed(t, s.SignIn(w, request(), withProperties(bigUser(7000), persistentKey, "")))

	for title, text := range map[string]string{
		"value":            value,
		"saved in Notepad": "\ufeff" + value + " \r\n\r\n",
		"quoted":           `"` + value + `"` + "\n",
		"wrapped":          value[:50] + "\r\n" + value[50:],
		"pair":             s.name.Text + "=" + value,
		"header":           "Cookie: a=b; " + chunked + "; c=d\n",
		"from curl":        "'cookie: " + chunked + "'",
		"a line each":      strings.ReplaceAll(chunked, "; ", "\r"),
		"whole request":    "GET /?a=b HTTP/1.1\r\nHost: example.com\r\nCookie: " + chunked + "\r\n\r\n",
		"Set-Cookie":       "Set-Cookie: " + strings.Join(w.Header()["Set-Cookie"], "\r\nset-cookie: "),
		"Authorization":    "Authorization: Bearer " + token,
		"Bearer":           "Bearer " + token,
	} {
		t.Run(title, func(t *testing.T) {
			inspection, err := s.Inspect(t.Context(), text)
			must.Succeed(t, err)
			must.Succeed(t, inspection.Refusal)
			equal(t, "name", inspection.Ticket.Name(), "big")
		})
	}
}

func TestInspectSaysWhatIsWrong(t *testing.T) {
	s := newSite(t, Options{})
	for _, c := range []struct {
		text  string
		want  error
		cause string
	}{
		{" \r\n", ErrMissing, "empty"},
		{"Cookie: a=b; sso=CfDJ8AAAA", ErrMissing, `none is named ".AspNetCore.Cookies"`},
		{"chunks-2", ErrIncomplete, "whole Cookie header"},
		{".AspNetCore.Cookies=chunks-2; .AspNetCore.CookiesC1=a", ErrIncomplete, "chunk 2 of 2"},
		{"hello!", ErrInvalid, "base64url"},
		{strings.Repeat("a=b; ", 1<<18), ErrInvalid, "longer than"},
	} {
		inspection, err := s.Inspect(t.Context(), c.text)
		wantOnly(t, err, c.want)
		if !strings.Contains(err.Error(), c.cause) || inspection.Ticket != nil {
			t.Errorf("got %v, %v; want an error with %q", inspection.Ticket, err, c.cause)
		}
	}
}

// FuzzCookieHeader checks that no header yields a ticket that .NET did not
// issue, and that every refusal has a reason.
func FuzzCookieHeader(f *testing.F) {
	all := vectors(f)
	auth, issued := all[0].authenticator(f), map[string]bool{}
	for _, v := range all {
		f.Add(v.Header)
		serialized, err := EncodeTicket(v.Ticket)
		must.Succeed(f, err)
		issued[string(serialized)] = true
	}
	f.Add(".AspNetCore.Cookies=chunks-2; .AspNetCore.CookiesC2=a; .aspnetcore.cookiesc1=b")
	f.Fuzz(func(t *testing.T, header string) {
		check := func(ticket *Ticket, err error) {
			if err != nil {
				equal(t, "has a reason", slices.ContainsFunc(reasons, func(r error) bool { return errors.Is(err, r) }), true)
				return
			}
			serialized, err := EncodeTicket(ticket)
			must.Succeed(t, err)
			equal(t, "genuine", issued[string(serialized)], true)
		}
		check(auth.Authenticate(request(header)))
		inspection, err := auth.Inspect(t.Context(), header)
		check(inspection.Ticket, err)
	})
}
