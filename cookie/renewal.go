package cookie

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// renewalIfDue checks the stamp if that is due, and returns the ticket issued
// again from now, or nil. With it comes a copy of the ticket as it was before any
// hook saw it. The error is the stamp check's.
func (a *Authenticator) renewalIfDue(ctx context.Context, s session, now time.Time) (loaded, renewed *Ticket, err error) {
	if s.bearer {
		return nil, nil, nil
	}
	t := s.ticket
	issued, hasIssued := t.Issued()
	expires, hasExpires := t.Expires()
	slides := func() bool { return hasIssued && hasExpires && !a.options.DisableRenewal && t.Renewable() }
	if due := expires.Sub(now) < now.Sub(issued) && slides(); !due && !a.stampIsDue(t, now) {
		return nil, nil, nil
	}
	loaded, _ = t.clone() // if it is nil, it equals no stored ticket
	// Identity checks the security stamp only when .issued is old enough, so
	// renewing unchecked would keep a cookie alive after a password change.
	if a.options.LoadUser != nil {
		if err := a.checkStamp(ctx, t); err != nil {
			return nil, nil, err
		}
	} else if a.options.Validate == nil && a.isFromIdentity(t) {
		return nil, nil, nil
	}

	renewed, err = t.clone()
	if err != nil {
		a.logFailedRenewal(ctx, err)
		return nil, nil, nil
	}
	renewed.set(issuedKey, formatDate(now))
	if slides() {
		// In seconds, since a span may be longer than a Duration can hold.
		renewed.SetExpires(time.Unix(now.Unix()+expires.Unix()-issued.Unix(), 0))
	}
	return loaded, renewed, nil
}

func (a *Authenticator) isFromIdentity(t *Ticket) bool {
	_, hasStamp := t.Claim(ClaimSecurityStamp)
	return hasStamp || strings.HasPrefix(a.options.Scheme, "Identity.")
}

// renew returns the lines of the new cookie. It fails only if the session has
// ended meanwhile: otherwise the old cookie is still good, and a later request
// tries again.
func (a *Authenticator) renew(r *http.Request, s session, loaded, renewed *Ticket) ([]string, error) {
	lines, err := a.cookieLines(r, renewed, s.reference)
	written := true
	if err == nil && s.reference != nil {
		written, err = a.renewStored(r.Context(), s.key, loaded, renewed)
	}
	switch {
	case errors.Is(err, ErrSessionEnded):
		return nil, ErrSessionEnded
	case err != nil:
		a.logFailedRenewal(r.Context(), err)
	case written:
		return lines, nil
	}
	return nil, nil
}

func (a *Authenticator) logFailedRenewal(ctx context.Context, err error) {
	if !errors.Is(err, core.ErrUnprotectOnly) {
		a.log.Warn(ctx, "a cookie was not renewed", "error", err)
	}
}

func (a *Authenticator) stampIsDue(t *Ticket, now time.Time) bool {
	if a.options.LoadUser == nil {
		return false
	}
	issued, known := t.Issued()
	// A peer whose clock is ahead may have issued it in the future.
	return !known || a.options.StampInterval == EveryRequest || now.Sub(issued) > a.options.StampInterval
}

var (
	errUserGone    = fmt.Errorf("%w: its user no longer exists", ErrRejected)
	errStaleStamp  = fmt.Errorf("%w: it lacks the user's current security stamp", ErrRejected)
	errBadLoadUser = fmt.Errorf("%w: LoadUser is %w: it must return an AuthenticationType and a security stamp",
		ErrOutage, core.ErrMisconfigured)
)

// checkStamp gives the ticket fresh identities, or returns ErrRejected or an
// outage.
func (a *Authenticator) checkStamp(ctx context.Context, t *Ticket) error {
	held, _ := t.Claim(ClaimSecurityStamp) // first, since the hook may reuse the claims
	identities, err := a.options.LoadUser(ctx, t)
	if err != nil {
		return fmt.Errorf("%w: loading its user failed: %w", ErrOutage, err)
	}
	fresh := &Ticket{Identities: identities}
	current, _ := fresh.Claim(ClaimSecurityStamp)
	switch {
	case len(identities) == 0:
		return errUserGone
	case current.Value == "" || checkPrincipal(fresh) != nil:
		return errBadLoadUser
	case subtle.ConstantTimeCompare([]byte(held.Value), []byte(current.Value)) != 1:
		return errStaleStamp
	}
	if fresh, err = fresh.clone(); err != nil {
		return fmt.Errorf("%w: LoadUser returned what no ticket can hold: %w", ErrOutage, err)
	}
	t.Identities = fresh.Identities
	return nil
}
