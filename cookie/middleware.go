package cookie

import (
	"errors"
	"net/http"

	"github.com/dataprotection/dataprotection/internal/web"
)

// Middleware authenticates each request, and gives the result to next through
// [FromContext]. It lets anonymous requests in, where [Authenticator.Require]
// does not. A request that meets an outage goes to [Options.ErrorHandler].
//
// It renews a cookie that is past half its span, and ends a session that a hook
// rejects, unless the handler sets the cookie itself. A response that sets the
// cookie is made uncacheable, whatever the handler says.
//
// The handler's ResponseWriter is an [http.Flusher] and an [http.Hijacker], and
// works with [http.ResponseController]. If the handler parses a multipart form,
// its temporary files are removed when it returns. A middleware in between that
// copies the request hides them, unless [Authenticator.Require] follows it.
func (a *Authenticator) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ticket, lines, err := a.authenticate(r)
		both := &struct { // in one allocation
			result result
			writer responseWriter
		}{result{r.Context(), a, ticket, err}, responseWriter{ResponseWriter: w, auth: a, pending: lines}}
		r, writer := r.WithContext(&both.result), &both.writer
		defer web.RemoveUploads(r, r.MultipartForm)
		if lines != nil {
			writer.finishHeader() // a framework may write past this writer
		}
		defer writer.finishHeader()
		if errors.Is(err, ErrOutage) {
			if r.Context().Err() == nil { // or the visitor left, which is no outage
				a.log.Error(r.Context(), "a request was not authenticated", err)
			}
			if !a.options.ContinueOnOutage {
				a.options.ErrorHandler(writer, r, err)
				return
			}
		}
		next.ServeHTTP(writer, r)
	})
}

// authenticate also returns the Set-Cookie lines that the result calls for.
func (a *Authenticator) authenticate(r *http.Request) (*Ticket, []string, error) {
	now := a.options.Now()
	s, err := a.read(r, now)
	if err != nil {
		return nil, nil, err
	}
	// Drafted before Validate, which may change the ticket or take its time.
	loaded, renewed, err := a.renewalIfDue(r.Context(), s, now)
	if err == nil {
		err = a.validate(r, s.ticket)
	}
	var lines []string
	if err == nil && renewed != nil {
		lines, err = a.renew(r, s, loaded, renewed)
	}
	switch {
	case err == nil:
		return s.ticket, lines, nil
	case s.bearer, errors.Is(err, ErrOutage), !errors.Is(err, ErrRejected):
		return nil, nil, err
	}
	if s.reference != nil {
		a.logFailedRemoval(r.Context(), a.remove(r.Context(), s.key))
	}
	return nil, a.removalLines(r), err
}

// serveUnavailable is the default ErrorHandler.
func serveUnavailable(w http.ResponseWriter, _ *http.Request, _ error) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, http.StatusText(http.StatusServiceUnavailable), http.StatusServiceUnavailable)
}
