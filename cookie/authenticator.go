package cookie

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

const (
	cookiePurpose = "Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware"
	bearerPurpose = "Microsoft.AspNetCore.Authentication.BearerToken"
)

// An Authenticator reads and writes the cookie of one scheme. Make it once: it
// is safe for concurrent use.
type Authenticator struct {
	options      Options
	name         cookieName
	cookies      *core.Protector
	accessTokens *core.Protector // nil without a BearerScheme
}

// New returns an authenticator on the provider's key ring and application name.
// It does no I/O. Its error matches [core.ErrMisconfigured].
func New(provider *core.Provider, options Options) (*Authenticator, error) {
	if provider == nil {
		return nil, fmt.Errorf("the cookie is %w: the provider is nil", core.ErrMisconfigured)
	}
	options = options.withDefaults()
	if err := options.check(); err != nil {
		return nil, fmt.Errorf("the cookie is %w: %w", core.ErrMisconfigured, err)
	}
	a := &Authenticator{
		options: options,
		name:    newCookieName(options.Name),
		cookies: provider.Protector(cookiePurpose, options.Scheme, "v2"),
	}
	if options.BearerScheme != "" {
		// A refresh token has another last purpose, so it does not open.
		a.accessTokens = provider.Protector(bearerPurpose, options.BearerScheme, "BearerToken")
	}
	return a, nil
}

// Authenticate returns the ticket of the signed-in user, as the middleware
// does, but never renews or clears the cookie. With no user, the error matches
// [ErrOutage] or one of the reasons listed with [ErrMissing].
func (a *Authenticator) Authenticate(r *http.Request) (*Ticket, error) {
	ticket, _, err := a.read(r, a.options.Now())
	if err == nil {
		err = a.validate(r, ticket)
	}
	if err != nil {
		return nil, err
	}
	return ticket, nil
}

// A credential is a protected ticket, as a client sent it.
type credential struct {
	value  string
	bearer bool
}

// read returns the request's ticket if it is genuine and in force.
func (a *Authenticator) read(r *http.Request, now time.Time) (ticket *Ticket, bearer bool, err error) {
	c, err := a.credentialIn(r.Header)
	if err != nil {
		return nil, false, err
	}
	if ticket, err = a.open(r.Context(), c); err != nil {
		return nil, false, err
	}
	if err := refusal(ticket, c.bearer, now); err != nil {
		return nil, false, err
	}
	return ticket, c.bearer, nil
}

func (a *Authenticator) credentialIn(header http.Header) (credential, error) {
	const prefix = "Bearer "
	if a.accessTokens != nil {
		if authorization := header.Get("Authorization"); hasPrefixIgnoringCase(authorization, prefix) {
			return credential{value: strings.TrimLeft(authorization[len(prefix):], " "), bearer: true}, nil
		}
	}
	value, err := a.name.valueIn(header["Cookie"])
	return credential{value: value}, err
}

func (a *Authenticator) open(ctx context.Context, c credential) (*Ticket, error) {
	if len(c.value) > maxValueLength {
		return nil, errTooLong
	}
	protector := a.cookies
	if c.bearer {
		protector = a.accessTokens
	}
	serialized, err := protector.UnprotectString(ctx, c.value)
	if err != nil {
		return nil, unprotectError(err)
	}
	ticket, err := decodeTicket(serialized)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return ticket, nil
}

var (
	errNoUser           = fmt.Errorf("%w: none of its identities has an authentication type", ErrInvalid)
	errUnreadableExpiry = fmt.Errorf("%w: its expiry is not an HTTP date", ErrInvalid)
	errNoExpiry         = fmt.Errorf("%w: the bearer token has no expiry", ErrInvalid)
)

// refusal returns why a genuine ticket signs nobody in, or nil.
func refusal(t *Ticket, bearer bool, now time.Time) error {
	// After a renewal, .NET's reference does have an authentication type.
	if _, isReference := t.Claim(claimSessionID); isReference {
		return ErrTicketStore
	}
	if !t.hasUser() {
		return errNoUser
	}
	text, present := t.Properties[expiresKey]
	expires, readable := parseDate(text)
	switch {
	case !present && bearer:
		return errNoExpiry
	case !present:
		return nil
	case !readable:
		return errUnreadableExpiry
	case now.After(expires), bearer && now.Equal(expires):
		return fmt.Errorf("%w (at %s)", ErrExpired, expires.Format(time.RFC3339))
	}
	return nil
}

// validate returns nil, ErrRejected or an outage.
func (a *Authenticator) validate(r *http.Request, t *Ticket) error {
	if a.options.Validate == nil {
		return nil
	}
	valid, err := a.options.Validate(r, t)
	if err != nil {
		return fmt.Errorf("%w: validating it failed: %w", ErrOutage, err)
	}
	if !valid {
		return ErrRejected
	}
	return nil
}
