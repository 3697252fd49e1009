package cookie

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"time"
)

// SignIn sets the cookie, in place of any renewal, sign-in or sign-out earlier
// in this response. Like [http.SetCookie], it must come before the body. With
// an error, the response is untouched.
//
// The first identity needs an AuthenticationType. The ticket is not modified:
// the cookie gets its dates where it has them, and otherwise lasts for
// [Options.Lifetime] from now.
func (a *Authenticator) SignIn(w http.ResponseWriter, r *http.Request, ticket *Ticket) error {
	lines, err := a.signInLines(r, ticket)
	if err != nil {
		return fmt.Errorf("cannot sign in: %w", err)
	}
	a.replaceCookie(w.Header(), lines)
	return nil
}

// SignOut has the browser remove the cookie and its chunks, in place of any
// renewal or sign-in earlier in this response. It must come before the body. As
// in .NET, a copy of the cookie stays good until it expires, unless
// [Options.Validate] rejects it.
func (a *Authenticator) SignOut(w http.ResponseWriter, r *http.Request) {
	a.replaceCookie(w.Header(), a.removalLines(r))
}

func (a *Authenticator) signInLines(r *http.Request, given *Ticket) ([]string, error) {
	if given == nil || len(given.Identities) == 0 || given.Identities[0].AuthenticationType == "" {
		return nil, errors.New("the ticket needs a first identity with an AuthenticationType")
	}
	t := &Ticket{Scheme: a.options.Scheme, Identities: given.Identities, Properties: maps.Clone(given.Properties)}
	if _, present := t.Properties[issuedKey]; !present {
		t.set(issuedKey, formatDate(a.options.Now()))
	}
	issued, readable := t.Issued()
	if !readable {
		return nil, fmt.Errorf("the property %s is not an HTTP date", issuedKey)
	}
	if _, present := t.Properties[expiresKey]; !present {
		t.SetExpires(issued.Add(a.options.Lifetime))
	}
	if _, readable := t.Expires(); !readable {
		return nil, fmt.Errorf("the property %s is not an HTTP date", expiresKey)
	}
	draft, err := newDraft(t)
	if err != nil {
		return nil, err
	}
	return a.cookieLines(r, draft)
}

// A draft is a cookie that has yet to be protected.
type draft struct {
	serialized []byte
	expires    time.Time // zero for one that ends with the browser's session
}

func newDraft(t *Ticket) (*draft, error) {
	serialized, err := encodeTicket(t)
	if err != nil {
		return nil, err
	}
	d := &draft{serialized: serialized}
	if t.Persistent() {
		d.expires, _ = t.Expires()
	}
	return d, nil
}

// renewal returns the ticket issued again from now, or nil if it is not due.
func (a *Authenticator) renewal(t *Ticket, now time.Time) (*draft, error) {
	if a.options.DisableRenewal {
		return nil, nil
	}
	issued, hasIssued := t.Issued()
	expires, hasExpires := t.Expires()
	if !hasIssued || !hasExpires || expires.Sub(now) >= now.Sub(issued) || !t.Renewable() {
		return nil, nil
	}
	// Identity checks the security stamp only when .issued is old enough, so
	// renewing unchecked would keep a cookie alive after a password change.
	if a.options.Validate == nil && a.isFromIdentity(t) {
		return nil, nil
	}
	renewed := &Ticket{Scheme: t.Scheme, Identities: t.Identities, Properties: maps.Clone(t.Properties)}
	renewed.set(issuedKey, formatDate(now))
	// In seconds, since a span may be longer than a Duration can hold.
	renewed.SetExpires(time.Unix(now.Unix()+expires.Unix()-issued.Unix(), 0))
	return newDraft(renewed)
}

func (a *Authenticator) isFromIdentity(t *Ticket) bool {
	_, hasStamp := t.Claim(ClaimSecurityStamp)
	return hasStamp || strings.HasPrefix(a.options.Scheme, "Identity.")
}
