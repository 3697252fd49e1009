package cookie

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/dataprotection/dataprotection/core"
)

// Middleware authenticates each request, and gives the result to next through
// [FromContext]. It lets anonymous requests in: handlers decide what needs a
// user. A request that meets an outage goes to [Options.ErrorHandler].
//
// It renews a cookie that is past half its span, and clears one that
// [Options.Validate] rejects, unless the handler sets the cookie itself. A
// response that sets the cookie is made uncacheable, whatever the handler says.
//
// The handler's ResponseWriter is an [http.Flusher] and an [http.Hijacker], and
// works with [http.ResponseController].
func (a *Authenticator) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result, lines := a.authenticate(r)
		r = r.WithContext(context.WithValue(r.Context(), resultKey{}, result))
		writer := &responseWriter{ResponseWriter: w, auth: a, pending: lines}
		defer writer.finishHeader()
		if errors.Is(result.err, ErrOutage) && !a.options.ContinueOnOutage {
			a.options.ErrorHandler(writer, r, result.err)
			return
		}
		next.ServeHTTP(writer, r)
	})
}

// authenticate also returns the Set-Cookie lines that the result calls for.
func (a *Authenticator) authenticate(r *http.Request) (result, []string) {
	now := a.options.Now()
	ticket, bearer, err := a.read(r, now)
	if err != nil {
		return result{err: err}, nil
	}
	if bearer {
		if err := a.validate(r, ticket); err != nil {
			return result{err: err}, nil
		}
		return result{ticket: ticket}, nil
	}

	// Drafted before the hook, which may change the ticket or take its time.
	renewal, renewalErr := a.renewal(ticket, now)
	switch err := a.validate(r, ticket); {
	case errors.Is(err, ErrOutage):
		return result{err: err}, nil
	case err != nil:
		return result{err: err}, a.removalLines(r)
	}
	var lines []string
	if renewal != nil {
		lines, renewalErr = a.cookieLines(r, renewal)
	}
	// The cookie is still good, and a later request tries again.
	if renewalErr != nil && !errors.Is(renewalErr, core.ErrUnprotectOnly) {
		slog.WarnContext(r.Context(), "dataprotection: a cookie was not renewed", "error", renewalErr)
	}
	return result{ticket: ticket}, lines
}

func serveUnavailable(w http.ResponseWriter, r *http.Request, err error) {
	if r.Context().Err() == nil {
		slog.ErrorContext(r.Context(), "dataprotection: a request was not authenticated", "error", err)
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, http.StatusText(http.StatusServiceUnavailable), http.StatusServiceUnavailable)
}

type resultKey struct{}

type result struct {
	ticket *Ticket
	err    error
}

var errNoMiddleware = fmt.Errorf("%w: the request did not pass through the middleware", ErrMissing)

// FromContext returns the signed-in user's ticket, or else the reason that
// there is none, as [Authenticator.Authenticate] does. Where middlewares are
// nested, the innermost answers.
func FromContext(ctx context.Context) (*Ticket, error) {
	found, ok := ctx.Value(resultKey{}).(result)
	if !ok {
		return nil, errNoMiddleware
	}
	return found.ticket, found.err
}

// NewContext returns a context in which [FromContext] finds the ticket, or
// [ErrMissing] if it is nil. It lets a test call a handler as a user.
func NewContext(ctx context.Context, ticket *Ticket) context.Context {
	if ticket == nil {
		return context.WithValue(ctx, resultKey{}, result{err: ErrMissing})
	}
	return context.WithValue(ctx, resultKey{}, result{ticket: ticket})
}
