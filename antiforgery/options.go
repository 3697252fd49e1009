package antiforgery

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
	"github.com/dataprotection/dataprotection/internal/web"
)

// Options configure a [Guard]. The zero value matches a plain AddAntiforgery().
type Options struct {
	// CookieName is by default .NET's, which depends on the application name.
	CookieName string
	// Domain and Path must be the same as in .NET. By default there is no
	// domain, and the path is "/".
	Domain, Path string
	// SameSite is [http.SameSiteStrictMode] by default, as in .NET. A visit from
	// another site then comes without the cookie and gets a new one, which spoils
	// the forms in every open tab. Lax, set on both sides, avoids that.
	SameSite http.SameSite
	// AlwaysSecure sets the Secure attribute on every cookie. Without it, the
	// cookie is Secure if the request came over TLS, if a proxy says so in
	// X-Forwarded-Proto or Forwarded, or if its name or SameSite demand it.
	AlwaysSecure bool

	// FieldName is "__RequestVerificationToken" by default.
	FieldName string
	// HeaderName is "RequestVerificationToken" by default.
	HeaderName string
	// MaxFormBytes is how much of a body is read in search of the field, by
	// default 32 MiB. What follows the field has no limit here.
	//
	// The first 64 KiB are kept in memory, and the rest in a temporary file that
	// lasts as long as the request. All anonymous requests together may keep 32
	// times MaxFormBytes. Past that, the oldest gives way: it fails with
	// [ErrOutage], or its handler cannot read the rest of it.
	// If no file can be made, the form stays in memory and a warning is logged.
	MaxFormBytes int64

	// User returns the user to whom tokens are bound. By default it is
	// [cookie.FromContext], so the cookie's middleware must come first. An error
	// means an anonymous user, unless it matches [cookie.ErrOutage].
	User func(r *http.Request) (*cookie.Ticket, error)

	// ErrorHandler answers a request that the middleware refuses. By default the
	// reason goes to the provider's logger, at most once a minute for each kind,
	// and the answer is a 400 that says to reload the page, or 413 for
	// [ErrTooLarge], or 503 for [ErrOutage]. A form whose user is no longer signed
	// in gets [cookie.Authenticator.Challenge] from the innermost authenticator.
	ErrorHandler func(w http.ResponseWriter, r *http.Request, err error)
}

func (o Options) withDefaults(application string) Options {
	o.CookieName = cmp.Or(o.CookieName, tokenformat.AntiforgeryCookieName(application))
	o.Path = cmp.Or(o.Path, "/")
	o.SameSite = cmp.Or(o.SameSite, http.SameSiteStrictMode)
	o.AlwaysSecure = o.AlwaysSecure || o.SameSite == http.SameSiteNoneMode || web.HasSecurePrefix(o.CookieName)
	o.FieldName = cmp.Or(o.FieldName, "__RequestVerificationToken")
	o.HeaderName = cmp.Or(o.HeaderName, "RequestVerificationToken")
	o.MaxFormBytes = cmp.Or(o.MaxFormBytes, 32<<20)
	if o.User == nil {
		o.User = func(r *http.Request) (*cookie.Ticket, error) { return cookie.FromContext(r.Context()) }
	}
	return o
}

func (o *Options) check() error {
	if o.MaxFormBytes < 0 {
		return errors.New("MaxFormBytes is negative")
	}
	// The names of headers and of cookies take the same characters.
	if (&http.Cookie{Name: o.HeaderName}).Valid() != nil {
		return fmt.Errorf("%q is not the name of a header", o.HeaderName)
	}
	return web.CheckCookie(o.cookie(""))
}

func (o *Options) cookie(value string) *http.Cookie {
	return &http.Cookie{
		Name: o.CookieName, Value: value, Domain: o.Domain, Path: o.Path,
		SameSite: o.SameSite, Secure: o.AlwaysSecure, HttpOnly: true,
	}
}
