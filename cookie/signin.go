package cookie

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
)

// SignIn sets the cookie, in place of any renewal, sign-in or sign-out earlier
// in this response. Like [http.SetCookie], it must come before the body. With
// an error, the response is untouched.
//
// The first identity needs an AuthenticationType. The ticket is not modified:
// the cookie gets its dates where it has them, and otherwise lasts for
// [Options.Lifetime] from now.
//
// With [Options.Store], it ends the request's session and starts another, so
// that a cookie planted in the browser beforehand gains nothing.
func (a *Authenticator) SignIn(w http.ResponseWriter, r *http.Request, ticket *Ticket) error {
	lines, err := a.signInLines(r, ticket)
	if err != nil {
		return fmt.Errorf("cannot sign in: %w", err)
	}
	a.replaceCookie(w.Header(), lines)
	a.warnIfDropped(r)
	return nil
}

// SignOut has the browser remove the cookie and its chunks, in place of any
// renewal or sign-in earlier in this response. It must come before the body. As
// in .NET, a copy of the cookie stays good until it expires, unless a hook
// rejects it.
//
// With [Options.Store], it also removes the ticket, which ends every copy. If
// that fails, it only logs the failure: use [Authenticator.EndSession] to know.
//
// Signing out does not need the middleware. Mount the handler outside it, or an
// outage is answered with 503 before the cookie can be cleared.
func (a *Authenticator) SignOut(w http.ResponseWriter, r *http.Request) {
	if a.options.Store != nil {
		a.logFailedRemoval(r.Context(), a.removeSessionOf(r))
	}
	a.clearCookie(w, r)
}

// EndSession is like [Authenticator.SignOut], and fails if the session may still
// be in a ticket store. The response is then untouched, so that the user can try
// again. The error matches [ErrOutage], or [ErrTicketStore] if the cookie refers
// to a store and [Options.Store] is not set. Mount its handler outside the
// middleware too.
func (a *Authenticator) EndSession(w http.ResponseWriter, r *http.Request) error {
	if err := a.removeSessionOf(r); err != nil {
		return fmt.Errorf("cannot end the session: %w", err)
	}
	a.clearCookie(w, r)
	return nil
}

func (a *Authenticator) clearCookie(w http.ResponseWriter, r *http.Request) {
	if !a.options.BearerOnly {
		a.replaceCookie(w.Header(), a.removalLines(r))
	}
}

func (a *Authenticator) signInLines(r *http.Request, given *Ticket) ([]string, error) {
	if a.options.BearerOnly {
		return nil, errors.New("with BearerOnly there is no cookie; use IssueTokens")
	}
	if err := checkPrincipal(given); err != nil {
		return nil, err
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
	if a.options.Store != nil {
		return a.startSession(r, t)
	}
	return a.cookieLines(r, t, nil)
}

func checkPrincipal(t *Ticket) error {
	if t == nil || len(t.Identities) == 0 || t.Identities[0].AuthenticationType == "" {
		return errors.New("the ticket needs a first identity with an AuthenticationType")
	}
	return nil
}
