package cookie

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/web"
)

// mistakes are the refusals that a wrong setting causes for every user.
var mistakes = [...]struct {
	err    error
	remedy string
}{
	{core.ErrInvalidPayload, "check that both sides have the same application name and scheme"},
	{core.ErrKeyNotFound, "check that both sides use the same key store"},
	{core.ErrKeyUnusable, "give the provider a decryptor for that key"},
	{core.ErrKeyRevoked, "restart the .NET instances, which may still be using the revoked key"},
	{ErrTicketStore, "set Options.Store to .NET's ticket store"},
	{errNotAReference, "use a ticket store on both sides, or on neither"},
	{ErrIncomplete, "check whether a proxy cuts the Cookie header short"},
}

// warnings has a limit for each kind, so that one cannot hide another.
type warnings struct {
	refusals               [len(mistakes)]web.Warning
	plainHTTP, otherDomain web.Warning
}

func (a *Authenticator) warnOfRefusal(ctx context.Context, now time.Time, err error) {
	if errors.Is(err, ErrMissing) || errors.Is(err, ErrOutage) {
		return
	}
	for i, mistake := range mistakes {
		if errors.Is(err, mistake.err) {
			a.warnings.refusals[i].Warn(ctx, a.logger, now, "a cookie or bearer token was refused; if that goes on, "+mistake.remedy,
				slog.String("scheme", a.options.Scheme), slog.Any("error", err))
			return
		}
	}
}

// warnIfDropped speaks up for a sign-in that the browser will ignore in silence.
func (a *Authenticator) warnIfDropped(r *http.Request) {
	ctx, now := r.Context(), a.options.Now()
	if !a.options.AllowHTTP && !web.OverHTTPS(r) && !strings.HasPrefix(r.Header.Get("Origin"), "https:") {
		a.warnings.plainHTTP.Warn(ctx, a.logger, now, "a sign-in came over plain HTTP, where browsers drop a Secure cookie, though some "+
			"spare localhost; use HTTPS, or set Options.AllowHTTP for development, or have a proxy that ends TLS send X-Forwarded-Proto")
	}
	forwarded, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
	host := strings.ToLower((&url.URL{Host: cmp.Or(forwarded, r.Host)}).Hostname())
	if domain := strings.ToLower(strings.TrimPrefix(a.options.Domain, ".")); domain != "" && !strings.HasSuffix("."+host, "."+domain) {
		a.warnings.otherDomain.Warn(ctx, a.logger, now, "a sign-in came to a host outside the cookie's domain, so browsers drop the cookie; "+
			"correct Options.Domain, or have a proxy send X-Forwarded-Host", slog.String("host", host), slog.String("domain", domain))
	}
}
