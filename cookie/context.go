package cookie

import (
	"context"
	"fmt"
	"net/http"

	"github.com/dataprotection/dataprotection/internal/web"
)

// A result is a context that knows a request's user, or why there is none.
type result struct {
	context.Context
	auth   *Authenticator // nil from NewContext
	ticket *Ticket
	err    error
}

// resultKey finds the innermost result. An *Authenticator is the key to its own.
type resultKey struct{}

func (r *result) Value(key any) any {
	switch key := key.(type) {
	case resultKey:
		return r
	case web.ChallengeKey:
		if r.auth != nil && r.err != nil {
			return http.HandlerFunc(r.auth.Challenge)
		}
		return nil
	case *Authenticator:
		if r.auth == key || r.auth == nil && key.mayHaveIssued(r.ticket) {
			return r
		}
	}
	return r.Context.Value(key)
}

// mayHaveIssued keeps one scheme's user, passed on with NewContext, from being
// taken for another's.
func (a *Authenticator) mayHaveIssued(t *Ticket) bool {
	return t == nil || t.Scheme == "" ||
		t.Scheme == a.options.Scheme && !a.options.BearerOnly ||
		t.Scheme == a.options.BearerScheme+accessTokenSuffix
}

// String keeps the ticket out of a printed context.
func (r *result) String() string { return "cookie.Context" }

var errNoMiddleware = fmt.Errorf("%w: the request did not pass through the middleware", ErrMissing)

// FromContext returns the signed-in user's ticket, or else the reason that
// there is none, as [Authenticator.Authenticate] does. Where middlewares are
// nested, the innermost answers.
func FromContext(ctx context.Context) (*Ticket, error) {
	found, _ := ctx.Value(resultKey{}).(*result)
	return found.user()
}

// FromContext is like the function [FromContext], and answers for this
// authenticator alone, however many schemes are nested.
func (a *Authenticator) FromContext(ctx context.Context) (*Ticket, error) {
	return a.resultIn(ctx).user()
}

func (a *Authenticator) resultIn(ctx context.Context) *result {
	found, _ := ctx.Value(a).(*result)
	return found
}

func (r *result) user() (*Ticket, error) {
	if r == nil {
		return nil, errNoMiddleware
	}
	return r.ticket, r.err
}

// NewContext returns a context in which [FromContext] finds the ticket, or
// [ErrMissing] if it is nil. It lets a test call a handler as a user. An
// authenticator's FromContext and Require take the ticket for their own, unless
// its Scheme names another. Require also needs an AuthenticationType in it.
func NewContext(ctx context.Context, ticket *Ticket) context.Context {
	if ticket == nil {
		return &result{Context: ctx, err: ErrMissing}
	}
	return &result{Context: ctx, ticket: ticket}
}
