package cookie

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A TicketStore keeps tickets on the server, as .NET's ITicketStore does. The
// package redisstore has one, and [EncodeTicket] and [DecodeTicket] are for
// writing another. It must be safe for concurrent use, and must not share a
// ticket's memory with its callers.
//
// Only a store that is sure that it has no such key returns [ErrSessionEnded].
// For a ticket that it has and can never read, it returns an error that matches
// [ErrInvalid], and the request is anonymous. Any other error is an outage, and
// signs nobody out.
type TicketStore interface {
	// Add stores a ticket until it expires, under a key that was never used.
	Add(ctx context.Context, ticket *Ticket) (key string, err error)
	// Load returns the ticket, or ErrSessionEnded.
	Load(ctx context.Context, key string) (*Ticket, error)
	// Renew replaces the ticket if the key exists, in one atomic step, and
	// otherwise returns ErrSessionEnded. That keeps a renewal in flight from
	// undoing a sign-out.
	Renew(ctx context.Context, key string, ticket *Ticket) error
	// Remove succeeds if the key is gone afterwards, even if it was before.
	Remove(ctx context.Context, key string) error
}

// A ConditionalTicketStore is a [TicketStore] whose renewals cannot overwrite a
// newer sign-in. When a second user signs in on the same browser, .NET keeps the
// session's key and replaces its ticket. A renewal for the first user that is in
// flight at that moment must not put the old ticket back.
//
// With any other store, the ticket is loaded again just before Renew, and a
// sign-in between those two calls is still overwritten. A type that embeds a
// conditional store in order to wrap Renew must wrap RenewIfUnchanged as well.
type ConditionalTicketStore interface {
	TicketStore
	// RenewIfUnchanged is called in place of Renew. In one atomic step, it
	// replaces the stored ticket if that still equals old, which is what Load
	// returned. Two tickets are equal if [EncodeTicket] gives the same bytes.
	// If the key holds another ticket, it writes nothing and returns false. If
	// the key is gone, it returns ErrSessionEnded.
	RenewIfUnchanged(ctx context.Context, key string, old, renewed *Ticket) (written bool, err error)
}

const (
	claimSessionID     = "Microsoft.AspNetCore.Authentication.Cookies-SessionId"
	claimOwinSessionID = "Microsoft.Owin.Security.Cookies-SessionId" // of ASP.NET 4
	removalTimeout     = 10 * time.Second
)

var (
	errNotAReference    = fmt.Errorf("%w: it holds a whole ticket, and a ticket store is in use", ErrInvalid)
	errUnreadableTicket = errors.New("the stored ticket cannot be read")
)

// storeKey returns the key, if the ticket is only a reference to a stored one.
func (t *Ticket) storeKey() (key string, isReference bool) {
	claim, found := t.Claim(claimSessionID)
	if !found {
		claim, found = t.Claim(claimOwinSessionID)
	}
	return claim.Value, found
}

// follow replaces a cookie's reference by the stored ticket, if there is a store.
func (a *Authenticator) follow(ctx context.Context, s *session) error {
	if a.options.Store == nil || s.bearer {
		return nil
	}
	key, isReference := s.ticket.storeKey()
	if !isReference {
		return errNotAReference // no sign-out could end it
	}
	stored, err := a.options.Store.Load(ctx, key)
	switch {
	case errors.Is(err, ErrSessionEnded):
		return ErrSessionEnded
	case errors.Is(err, ErrInvalid) && !core.IsOutage(err):
		return fmt.Errorf("%w: %w", errUnreadableTicket, err)
	case err != nil:
		return storeError(err)
	case stored == nil:
		return storeError(errors.New("it returned neither a ticket nor an error"))
	}
	s.ticket, s.reference, s.key = stored, s.ticket, key
	return nil
}

// renewStored replaces the stored ticket, unless it is no longer the one that was
// loaded.
func (a *Authenticator) renewStored(ctx context.Context, key string, loaded, renewed *Ticket) (written bool, err error) {
	if store, ok := a.options.Store.(ConditionalTicketStore); ok {
		return store.RenewIfUnchanged(ctx, key, loaded, renewed)
	}
	stored, err := a.options.Store.Load(ctx, key)
	if err != nil {
		return false, err
	}
	now, _ := EncodeTicket(stored)
	if then, err := EncodeTicket(loaded); err != nil || !bytes.Equal(now, then) {
		return false, err
	}
	return true, a.options.Store.Renew(ctx, key, renewed)
}

// startSession stores a ticket in place of the request's own.
func (a *Authenticator) startSession(r *http.Request, t *Ticket) ([]string, error) {
	t, err := t.clone()
	if err != nil {
		return nil, err
	}
	key, err := a.options.Store.Add(r.Context(), t)
	if err != nil {
		return nil, storeError(err)
	}
	reference := &Ticket{Scheme: t.Scheme, Identities: []Identity{{Claims: []Claim{{Type: claimSessionID, Value: key}}}}}
	lines, err := a.cookieLines(r, t, reference)
	if err == nil {
		err = a.removeSessionOf(r)
	}
	if err != nil {
		_ = a.remove(r.Context(), key) // no browser has the key, and it expires by itself
		return nil, err
	}
	return lines, nil
}

// removeSessionOf removes the ticket that the request's cookie refers to, if any.
func (a *Authenticator) removeSessionOf(r *http.Request) error {
	value, err := a.name.ValueIn(r.Header["Cookie"])
	var ticket *Ticket
	if err == nil && !a.options.BearerOnly {
		ticket, err = openTicket(r.Context(), a.cookies, value)
	}
	if errors.Is(err, ErrOutage) {
		return err
	} else if ticket == nil {
		return nil
	}
	key, isReference := ticket.storeKey()
	switch {
	case !isReference:
		return nil
	case a.options.Store == nil:
		return ErrTicketStore
	}
	return a.remove(r.Context(), key)
}

// remove outlasts the request: a user may close the tab just after signing out.
func (a *Authenticator) remove(ctx context.Context, key string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), removalTimeout)
	defer cancel()
	if err := a.options.Store.Remove(ctx, key); err != nil && !errors.Is(err, ErrSessionEnded) {
		return storeError(err)
	}
	return nil
}

func (a *Authenticator) logFailedRemoval(ctx context.Context, err error) {
	if err != nil {
		a.log.Error(ctx, "a session was not removed from the ticket store, so a copy of its cookie may still work", err)
	}
}

func storeError(cause error) error {
	return fmt.Errorf("%w: the ticket store failed: %w", ErrOutage, cause)
}
