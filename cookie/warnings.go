package cookie

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/web"
)

// mistakes are the refusals that a wrong setting causes for every user. The
// first match counts.
var mistakes = []struct {
	err    error
	remedy string
}{
	{errUnreadableTicket, "check that both sides serialize and protect stored tickets in the same way"},
	{core.ErrInvalidPayload, "check that both sides have the same application name and scheme"},
	{core.ErrKeyNotFound, "check that both sides use the same key store"},
	{core.ErrKeyUnusable, "give the provider a decryptor for that key"},
	{core.ErrKeyRevoked, "restart the .NET instances, which may still be using the revoked key"},
	{ErrTicketStore, "set Options.Store to .NET's ticket store"},
	{errNotAReference, "use a ticket store on both sides, or on neither"},
	{ErrIncomplete, "check whether a proxy cuts the Cookie header short"},
	{ErrSessionEnded, "and users cannot sign in, check that the ticket store has the same prefix and database as .NET's"},
}

func (a *Authenticator) warnOfRefusal(ctx context.Context, err error) {
	if errors.Is(err, ErrMissing) || errors.Is(err, ErrOutage) {
		return
	}
	for _, mistake := range mistakes {
		if errors.Is(err, mistake.err) {
			a.log.Warn(ctx, "a cookie or bearer token was refused; if that goes on, "+mistake.remedy, "scheme", a.options.Scheme, "error", err)
			return
		}
	}
}

// warnOfUncheckedStamp says once that Identity cannot revoke the cookies that
// this authenticator accepts.
func (a *Authenticator) warnOfUncheckedStamp(ctx context.Context, s session) {
	if s.bearer || a.options.LoadUser != nil || a.options.Validate != nil {
		return
	}
	if _, hasStamp := s.ticket.Claim(ClaimSecurityStamp); hasStamp && !a.stampWarned.Swap(true) {
		a.log.Warn(ctx, "no security stamp is checked, so a cookie works until it expires, even after a change of password; "+
			"set Options.LoadUser or Options.Validate", "scheme", a.options.Scheme)
	}
}

// warnIfDropped speaks up for a sign-in that the browser will ignore in silence.
func (a *Authenticator) warnIfDropped(r *http.Request) {
	ctx := r.Context()
	if !a.options.AllowHTTP && !web.OverHTTPS(r) && !strings.HasPrefix(r.Header.Get("Origin"), "https:") {
		a.log.Warn(ctx, "a sign-in came over plain HTTP, where browsers drop a Secure cookie, though some "+
			"spare localhost; use HTTPS, or set Options.AllowHTTP for development, or have a proxy that ends TLS send X-Forwarded-Proto")
	}
	forwarded, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
	host := strings.ToLower((&url.URL{Host: cmp.Or(forwarded, r.Host)}).Hostname())
	if domain := strings.ToLower(strings.TrimPrefix(a.options.Domain, ".")); domain != "" && !strings.HasSuffix("."+host, "."+domain) {
		a.log.Warn(ctx, "a sign-in came to a host outside the cookie's domain, so browsers drop the cookie; "+
			"correct Options.Domain, or have a proxy send X-Forwarded-Host", "host", host, "domain", domain)
	}
}
