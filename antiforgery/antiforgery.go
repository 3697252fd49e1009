// Package antiforgery defends against cross-site request forgery with ASP.NET
// Core's own tokens, so that a form rendered on either side posts to the other.
//
//	guard, err := antiforgery.New(provider, antiforgery.Options{})
//	handler := auth.Middleware(guard.Middleware(mux))
//
// A handler that renders a form puts the result of [Guard.Field] inside it. Both
// sides need the same key ring and application name, and must see the same user.
package antiforgery

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
	"github.com/dataprotection/dataprotection/internal/redact"
	"github.com/dataprotection/dataprotection/internal/web"
)

const maxTokenLength = 16 << 10

type token = tokenformat.Antiforgery

// A Guard makes and checks tokens. Make it once: it is safe for concurrent use.
type Guard struct {
	options   Options
	protector *core.Protector
	log       *web.Log
	room      *room
}

// New returns a guard on the provider's key ring and application name. It does
// no I/O. Its error matches [core.ErrMisconfigured].
func New(provider *core.Provider, options Options) (*Guard, error) {
	if provider == nil {
		return nil, fmt.Errorf("antiforgery is %w: the provider is nil", core.ErrMisconfigured)
	}
	g := &Guard{
		options:   options.withDefaults(provider.ApplicationName()),
		protector: provider.Protector(tokenformat.AntiforgeryPurpose),
		log:       web.NewLog(provider.Logger(), time.Now),
		room:      new(room),
	}
	if err := g.options.check(); err != nil {
		return nil, fmt.Errorf("antiforgery is %w: %w", core.ErrMisconfigured, err)
	}
	if g.options.ErrorHandler == nil {
		g.options.ErrorHandler = g.refuse
	}
	return g, nil
}

// Middleware applies [Guard.Validate] to every request whose method is not GET,
// HEAD, OPTIONS or TRACE, and gives a refusal to [Options.ErrorHandler]. If next
// parses a multipart form, its temporary files are removed when it returns.
func (g *Guard) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.Method {
		case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace:
		default:
			form := &spool{ctx: r.Context(), guard: g}
			defer form.release()
			defer web.RemoveUploads(r, r.MultipartForm)
			if err := g.validate(r, form); err != nil {
				g.options.ErrorHandler(w, r, err)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// Validate checks a request of any method. Its error matches [ErrOutage] or one
// of the reasons listed with [ErrNoCookie].
//
// A token in the header wins, and leaves the body unread. Otherwise the form is
// read as far as the field, and r.Body is replaced by one that starts over, so
// that the handler can parse, stream or proxy it. What was read is kept as
// [Options.MaxFormBytes] describes, until the request's context ends. As in .NET
// by default, a token's additional data is not checked.
func (g *Guard) Validate(r *http.Request) error {
	form := &spool{ctx: r.Context(), guard: g}
	// Deferred, so that the release cannot run while the form is written.
	defer func() { context.AfterFunc(r.Context(), form.release) }()
	return g.validate(r, form)
}

func (g *Guard) validate(r *http.Request, form *spool) error {
	held, err := g.cookieToken(r.Context(), g.cookieIn(r))
	if err != nil {
		return err
	}
	want, userErr := g.bind(r)
	form.anonymous = !want.HasUserHash
	text, err := g.requestTokenIn(r, form)
	if err != nil {
		return err
	}
	sent, err := g.open(r.Context(), "the request token", text)
	switch {
	case err != nil:
		return err
	case sent.IsCookie:
		return fmt.Errorf("%w: the request token is a cookie token", ErrInvalid)
	case subtle.ConstantTimeCompare(held.Secret[:], sent.Secret[:]) != 1:
		return ErrMismatch
	case userErr != nil:
		return userErr
	}
	return checkUser(sent, want)
}

// Token returns a request token for a form field or a script's header. It sets
// the cookie if the request has none that opens, and makes the response
// uncacheable and unfit for another site's frames. So call it before the body is
// written, and not from within a template.
//
// The token is for the user of this request, even after a sign-in in the same
// response. With an error, the response is untouched.
func (g *Guard) Token(w http.ResponseWriter, r *http.Request) (string, error) {
	text, err := g.issue(w, r)
	if err != nil {
		return "", fmt.Errorf("cannot make an antiforgery token: %w", err)
	}
	web.ForbidCaching(w.Header(), "no-cache, no-store")
	if w.Header().Get("X-Frame-Options") == "" {
		w.Header().Set("X-Frame-Options", "SAMEORIGIN")
	}
	return text, nil
}

// Field is [Guard.Token] as a hidden input, for a form in an html/template.
func (g *Guard) Field(w http.ResponseWriter, r *http.Request) (template.HTML, error) {
	text, err := g.Token(w, r)
	if err != nil {
		return "", err
	}
	return template.HTML(`<input type="hidden" name="` + template.HTMLEscapeString(g.options.FieldName) + `" value="` + text + `">`), nil
}

// issue returns a request token, and sets a new cookie if it needs one.
func (g *Guard) issue(w http.ResponseWriter, r *http.Request) (string, error) {
	issued, err := g.bind(r)
	if err != nil {
		return "", err
	}
	held, err := g.cookieToken(r.Context(), g.nextCookie(w, r))
	if errors.Is(err, ErrOutage) {
		return "", err // a new cookie would spoil the forms in every open tab
	} else if err == nil {
		issued.Secret = held.Secret
		return g.seal(r.Context(), issued)
	}
	rand.Read(issued.Secret[:])
	text, err := g.seal(r.Context(), issued)
	if err != nil {
		return "", err
	}
	value, err := g.seal(r.Context(), token{IsCookie: true, Secret: issued.Secret})
	if err == nil {
		c := g.options.cookie(value)
		c.Secure = c.Secure || web.OverHTTPS(r)
		http.SetCookie(w, c)
	}
	return text, err
}

func (g *Guard) cookieIn(r *http.Request) string {
	return web.NewCookieName(g.options.CookieName).LastIn(r.Header["Cookie"])
}

// nextCookie is the one that the browser will hold after this response, so that
// all the forms of one response share a new cookie.
func (g *Guard) nextCookie(w http.ResponseWriter, r *http.Request) string {
	value := g.cookieIn(r)
	for _, line := range w.Header()["Set-Cookie"] {
		if rest, ok := strings.CutPrefix(line, g.options.CookieName+"="); ok {
			value, _, _ = strings.Cut(rest, ";")
		}
	}
	return value
}

func (g *Guard) cookieToken(ctx context.Context, value string) (token, error) {
	if value == "" {
		return token{}, fmt.Errorf("%w: the request has none named %q", ErrNoCookie, g.options.CookieName)
	}
	held, err := g.open(ctx, "the cookie", value)
	if err == nil && !held.IsCookie {
		err = fmt.Errorf("%w: the cookie holds a request token", ErrInvalid)
	}
	return held, err
}

func (g *Guard) open(ctx context.Context, which, text string) (t token, err error) {
	if len(text) > maxTokenLength {
		return t, fmt.Errorf("%w: %s is longer than %d KiB", ErrInvalid, which, maxTokenLength>>10)
	}
	plaintext, err := g.protector.UnprotectString(ctx, text)
	if core.IsOutage(err) {
		return t, fmt.Errorf("%w: %w", ErrOutage, err)
	} else if err == nil {
		t, err = tokenformat.ParseAntiforgery([]byte(plaintext))
	}
	if err != nil {
		return token{}, fmt.Errorf("%w: %s: %w", ErrInvalid, which, err)
	}
	return t, nil
}

func (g *Guard) seal(ctx context.Context, t token) (string, error) {
	return g.protector.ProtectString(ctx, string(t.Plaintext()))
}

// Format prints the cookie's name alone, for every verb.
func (g Guard) Format(f fmt.State, verb rune) { redact.Format(f, verb, g.LogValue().String()) }

// LogValue gives the cookie's name alone.
func (g Guard) LogValue() slog.Value { return slog.StringValue("guard of " + g.options.CookieName) }
