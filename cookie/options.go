package cookie

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"
)

// The schemes that ASP.NET Core sets up by default.
const (
	// DefaultScheme is the scheme of a plain AddCookie().
	DefaultScheme = "Cookies"
	// IdentityScheme is the scheme of ASP.NET Core Identity's cookie, which is
	// renewed only if [Options.Validate] is set.
	IdentityScheme = "Identity.Application"
	// IdentityBearerScheme is the scheme of the tokens from MapIdentityApi.
	IdentityBearerScheme = "Identity.Bearer"
)

const defaultLifetime = 14 * 24 * time.Hour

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
	// TLS. It is for development. Behind a proxy that ends TLS, leave it off.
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
	// With ASP.NET Core Identity it must compare [ClaimSecurityStamp] with the
	// user's current stamp, since a renewal restarts the interval after which
	// .NET does so. Without Validate, Identity's cookies are never renewed.
	Validate func(r *http.Request, ticket *Ticket) (bool, error)

	// ErrorHandler answers a request that meets an [ErrOutage] in the
	// middleware. By default the error is logged, and the answer is a 503.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, err error)
	// ContinueOnOutage passes such a request to the next handler instead, with
	// no user, and the error in [FromContext]. It keeps public pages up.
	ContinueOnOutage bool

	// Now replaces time.Now for the dates of tickets.
	Now func() time.Time
}

func (o Options) withDefaults() Options {
	o.Scheme = cmp.Or(o.Scheme, DefaultScheme)
	o.Name = cmp.Or(o.Name, ".AspNetCore."+strings.ReplaceAll(url.QueryEscape(o.Scheme), "+", "%20"))
	o.Path = cmp.Or(o.Path, "/")
	o.SameSite = cmp.Or(o.SameSite, http.SameSiteLaxMode)
	o.Lifetime = cmp.Or(o.Lifetime, defaultLifetime)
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
	const maxAttributes = 1024
	if err := (&http.Cookie{Name: o.Name, Domain: o.Domain, Path: o.Path}).Valid(); err != nil {
		return fmt.Errorf("name %q, domain %q, path %q: %w", o.Name, o.Domain, o.Path, err)
	}
	switch {
	case !utf8.ValidString(o.Scheme) || !utf8.ValidString(o.BearerScheme):
		return errors.New("a scheme is not UTF-8")
	case len(o.Name)+len(o.Domain)+len(o.Path) > maxAttributes:
		return fmt.Errorf("the name, domain and path are over %d bytes together", maxAttributes)
	case o.Path[0] != '/':
		return fmt.Errorf("the path %q does not start with a slash", o.Path)
	case o.Lifetime < time.Second:
		return fmt.Errorf("the lifetime %v is under a second", o.Lifetime)
	case o.SameSite < http.SameSiteDefaultMode || o.SameSite > http.SameSiteNoneMode:
		return fmt.Errorf("SameSite %d is not a mode of net/http", o.SameSite)
	case o.AllowHTTP && o.SameSite == http.SameSiteNoneMode:
		return errors.New("browsers refuse SameSite=None without Secure, so AllowHTTP must be off")
	case o.AllowHTTP && hasSecurePrefix(o.Name):
		return fmt.Errorf("browsers refuse the name %q without Secure, so AllowHTTP must be off", o.Name)
	case hasPrefixIgnoringCase(o.Name, "__Host-") && (o.Domain != "" || o.Path != "/"):
		return fmt.Errorf(`browsers refuse the name %q with a domain, or a path other than "/"`, o.Name)
	}
	return nil
}

// hasSecurePrefix reports whether browsers restrict who may set this name.
func hasSecurePrefix(name string) bool {
	return hasPrefixIgnoringCase(name, "__Host-") || hasPrefixIgnoringCase(name, "__Secure-") ||
		hasPrefixIgnoringCase(name, "__Http-")
}

func hasPrefixIgnoringCase(s, prefix string) bool {
	return len(s) >= len(prefix) && equalIgnoringCase(s[:len(prefix)], prefix)
}
