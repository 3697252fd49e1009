package cookie

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/web"
)

// The schemes that ASP.NET Core sets up by default.
const (
	// DefaultScheme is the scheme of a plain AddCookie().
	DefaultScheme = "Cookies"
	// IdentityScheme is the scheme of ASP.NET Core Identity's cookie, which is
	// renewed only if [Options.LoadUser] or [Options.Validate] is set.
	IdentityScheme = "Identity.Application"
	// IdentityBearerScheme is the scheme of the tokens from MapIdentityApi.
	IdentityBearerScheme = "Identity.Bearer"
)

// EveryRequest is the [Options.StampInterval] that checks the stamp at every
// request, as a ValidationInterval of zero does in .NET.
const EveryRequest = time.Nanosecond

const (
	defaultLifetime      = 14 * 24 * time.Hour
	defaultStampInterval = 30 * time.Minute
	defaultLoginPath     = "/Account/Login"
)

// Options configure an [Authenticator]. The zero value matches a plain
// AddCookie(), and Options{Scheme: IdentityScheme} ASP.NET Core Identity.
type Options struct {
	// Scheme is .NET's authentication scheme, by default [DefaultScheme].
	Scheme string
	// BearerScheme, if set, also accepts that scheme's access tokens from the
	// Authorization header. A request that has one is judged by it alone.
	BearerScheme string

	// Name is the cookie's name, by default ".AspNetCore." and the scheme.
	Name string
	// Domain and Path must be the same as in .NET. If they differ, a renewal
	// makes a second cookie, which a sign-out there does not remove. By default
	// there is no domain, and the path is "/".
	Domain, Path string
	// SameSite is [http.SameSiteLaxMode] by default.
	SameSite http.SameSite
	// AllowHTTP leaves out the Secure attribute when a request came without
	// TLS, unless a proxy says in X-Forwarded-Proto or Forwarded that the browser
	// used HTTPS. It is for development.
	AllowHTTP bool

	// Lifetime is how long a new ticket lasts, by default 14 days. A renewed
	// one keeps the span that it was issued with.
	Lifetime time.Duration
	// DisableRenewal turns sliding expiration off.
	DisableRenewal bool

	// Validate is called on every request with a genuine, unexpired ticket,
	// from a cookie or a bearer token. If it returns false, the request is
	// anonymous with [ErrRejected], and the middleware clears the cookie. If it
	// returns an error, that is an [ErrOutage], and the cookie stays. Changes
	// to the ticket last for this request only.
	//
	// With ASP.NET Core Identity and no LoadUser, it must compare
	// [ClaimSecurityStamp] with the user's current stamp, since a renewal
	// restarts the interval after which .NET does so. With neither hook,
	// Identity's cookies are never renewed, and a warning is logged once.
	Validate func(r *http.Request, ticket *Ticket) (bool, error)

	// ErrorHandler answers a request that meets an [ErrOutage] in the
	// middleware. By default the answer is a 503. Either way, the error goes to
	// the provider's logger, at most once a minute.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, err error)
	// ContinueOnOutage passes such a request to the next handler instead, with
	// no user, and the error in [FromContext]. It keeps public pages up.
	ContinueOnOutage bool

	// Now replaces time.Now for the dates of tickets.
	Now func() time.Time

	// LoadUser turns on Identity's check of the security stamp. It builds the
	// identities of the ticket's user afresh from the user database, with the
	// current stamp as a [ClaimSecurityStamp], and returns none if the user is
	// gone. An error is an [ErrOutage].
	//
	// It is called once a cookie is StampInterval old, before every renewal,
	// and by [Authenticator.RefreshTokens]. If the stamp is the ticket's, the
	// new identities replace the old, and the cookie is issued again. If not,
	// the user is signed out with [ErrRejected]. As in .NET, an access token is
	// not checked. Where the cookie cannot be issued again, as in
	// [Authenticator.Authenticate], an old one is checked at every request.
	//
	// .NET reads the new cookie too, so return every claim that it would issue.
	// examples/signin has a loader for Identity's own tables.
	LoadUser func(ctx context.Context, ticket *Ticket) ([]Identity, error)
	// StampInterval is Identity's ValidationInterval, by default 30 minutes.
	// It needs LoadUser. For .NET's TimeSpan.Zero, give [EveryRequest].
	StampInterval time.Duration

	// Store is .NET's SessionStore. With it, the cookie holds only a key, and
	// one that holds a whole ticket is refused.
	Store TicketStore

	// LoginPath and AccessDeniedPath are where [Authenticator.Require] sends a
	// browser, by default /Account/Login and /Account/AccessDenied.
	LoginPath, AccessDeniedPath string
	// PathBase is the prefix, such as "/shop", that a proxy strips from requests
	// before they reach this program. It is put back in a ReturnUrl. It changes no
	// other option: give Path, LoginPath and AccessDeniedPath as the browser sees them.
	PathBase string
	// ReturnURLParameter is "ReturnUrl" by default.
	ReturnURLParameter string
	// IsAPI picks further requests that get 401 or 403 and no redirect, as the
	// endpoints of an API do in .NET.
	IsAPI func(r *http.Request) bool

	// BearerOnly ignores cookies, and never sets one. It needs BearerScheme.
	BearerOnly bool
	// The lifetimes of the tokens from [Authenticator.IssueTokens] are by
	// default one hour and 14 days.
	AccessTokenLifetime, RefreshTokenLifetime time.Duration
}

func (o Options) withDefaults() Options {
	o.Scheme = cmp.Or(o.Scheme, DefaultScheme)
	o.Name = cmp.Or(o.Name, ".AspNetCore."+escape(o.Scheme))
	o.Path = cmp.Or(o.Path, "/")
	o.SameSite = cmp.Or(o.SameSite, http.SameSiteLaxMode)
	o.Lifetime = cmp.Or(o.Lifetime, defaultLifetime)
	if o.LoadUser != nil {
		o.StampInterval = cmp.Or(o.StampInterval, defaultStampInterval)
	}
	o.LoginPath = cmp.Or(o.LoginPath, defaultLoginPath)
	o.AccessDeniedPath = cmp.Or(o.AccessDeniedPath, "/Account/AccessDenied")
	o.PathBase = strings.TrimSuffix(o.PathBase, "/")
	o.ReturnURLParameter = cmp.Or(o.ReturnURLParameter, "ReturnUrl")
	o.AccessTokenLifetime = cmp.Or(o.AccessTokenLifetime, time.Hour)
	o.RefreshTokenLifetime = cmp.Or(o.RefreshTokenLifetime, defaultLifetime)
	if o.ErrorHandler == nil {
		o.ErrorHandler = serveUnavailable
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	return o
}

// check refuses what net/http or a browser would drop without a word.
func (o *Options) check() error {
	if err := web.CheckCookie(&http.Cookie{Name: o.Name, Domain: o.Domain, Path: o.Path, SameSite: o.SameSite}); err != nil {
		return err
	}
	shortest := min(o.Lifetime, o.AccessTokenLifetime, o.RefreshTokenLifetime)
	switch {
	case !utf8.ValidString(o.Scheme) || !utf8.ValidString(o.BearerScheme):
		return errors.New("a scheme is not UTF-8")
	case shortest < time.Second:
		return fmt.Errorf("the lifetime %v is under a second", shortest)
	case o.AllowHTTP && o.SameSite == http.SameSiteNoneMode:
		return errors.New("browsers refuse SameSite=None without Secure, so AllowHTTP must be off")
	case o.AllowHTTP && web.HasSecurePrefix(o.Name):
		return fmt.Errorf("browsers refuse the name %q without Secure, so AllowHTTP must be off", o.Name)
	case o.BearerOnly && o.BearerScheme == "":
		return errors.New("BearerOnly needs a BearerScheme")
	case o.BearerOnly && o.Store != nil:
		return errors.New("a Store holds the tickets of cookies, so it does nothing with BearerOnly")
	case strings.Contains(o.PathBase, "?"):
		return fmt.Errorf("the PathBase %q has a query", o.PathBase)
	case o.StampInterval < 0:
		return fmt.Errorf("the StampInterval %v is negative", o.StampInterval)
	case o.StampInterval != 0 && o.LoadUser == nil:
		return errors.New("a StampInterval needs LoadUser, without which no stamp is checked")
	}
	for _, path := range []string{o.LoginPath, o.AccessDeniedPath, o.PathBase + "/"} {
		if local, _ := LocalURL(path); local != path || strings.Contains(path, "#") {
			return fmt.Errorf("%q is not a path on this site, such as %s", path, defaultLoginPath)
		}
	}
	return nil
}
