package cookie

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
	"github.com/dataprotection/dataprotection/internal/web"
)

// An Authenticator reads and writes the cookie of one scheme. Make it once: it
// is safe for concurrent use.
type Authenticator struct {
	options       Options
	name          web.CookieName
	cookies       *core.Protector
	accessTokens  *core.Protector // nil without a BearerScheme
	refreshTokens *core.Protector // likewise
	log           *web.Log
	// stampWarned is set once the log says that no stamp is checked.
	stampWarned *atomic.Bool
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
		options:     options,
		name:        web.NewCookieName(options.Name),
		cookies:     provider.Protector(tokenformat.CookiePurpose, options.Scheme, tokenformat.CookieVersionPurpose),
		log:         web.NewLog(provider.Logger(), options.Now),
		stampWarned: new(atomic.Bool),
	}
	if options.BearerScheme != "" {
		bearer := provider.Protector(tokenformat.BearerPurpose, options.BearerScheme)
		a.accessTokens = bearer.Protector(tokenformat.AccessPurpose)
		a.refreshTokens = bearer.Protector(tokenformat.RefreshPurpose)
	}
	return a, nil
}

// Authenticate returns the ticket of the signed-in user, as the middleware
// does, but never renews or clears the cookie. With no user, the error matches
// [ErrOutage] or one of the reasons listed with [ErrMissing].
func (a *Authenticator) Authenticate(r *http.Request) (*Ticket, error) {
	now := a.options.Now()
	s, err := a.read(r, now)
	if err == nil && !s.bearer && a.stampIsDue(s.ticket, now) {
		err = a.checkStamp(r.Context(), s.ticket)
	}
	if err == nil {
		err = a.validate(r, s.ticket)
	}
	if err != nil {
		return nil, err
	}
	return s.ticket, nil
}

// A session is a ticket, and how it came.
type session struct {
	value  string // as the client sent it
	bearer bool
	ticket *Ticket // once the value has opened
	// For a ticket from the store: what the cookie holds, and the key in that.
	reference *Ticket
	key       string
}

// read returns the request's session if it is genuine and in force.
func (a *Authenticator) read(r *http.Request, now time.Time) (session, error) {
	s, err := a.sessionIn(r.Header)
	if err == nil {
		s.ticket, err = a.open(r.Context(), s)
	}
	if err == nil {
		err = a.follow(r.Context(), &s)
	}
	if err == nil {
		err = refusal(s.ticket, s.bearer, now)
	}
	if err != nil {
		a.warnOfRefusal(r.Context(), err)
		return session{}, err
	}
	a.warnOfUncheckedStamp(r.Context(), s)
	return s, nil
}

func (a *Authenticator) sessionIn(header http.Header) (session, error) {
	if a.accessTokens != nil {
		if token, found := cutBearer(header.Get("Authorization")); found {
			return session{value: token, bearer: true}, nil
		}
	}
	if a.options.BearerOnly {
		return session{}, errNoToken
	}
	value, err := a.name.ValueIn(header["Cookie"])
	return session{value: value}, err
}

func (a *Authenticator) open(ctx context.Context, s session) (*Ticket, error) {
	if s.bearer {
		return openTicket(ctx, a.accessTokens, s.value)
	}
	return openTicket(ctx, a.cookies, s.value)
}

func openTicket(ctx context.Context, protector *core.Protector, value string) (*Ticket, error) {
	if len(value) > web.MaxValueLength {
		return nil, web.ErrTooLong
	}
	serialized, err := protector.UnprotectString(ctx, value)
	if err != nil {
		return nil, unprotectError(err)
	}
	return decodeTicket(serialized)
}

var (
	errNoUser           = fmt.Errorf("%w: none of its identities has an authentication type", ErrInvalid)
	errUnreadableExpiry = fmt.Errorf("%w: its expiry is not an HTTP date", ErrInvalid)
	errNoExpiry         = fmt.Errorf("%w: the bearer token has no expiry", ErrInvalid)
)

// refusal returns why a genuine ticket signs nobody in, or nil.
func refusal(t *Ticket, bearer bool, now time.Time) error {
	// After a renewal, .NET's reference does have an authentication type.
	if _, isReference := t.storeKey(); isReference {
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
