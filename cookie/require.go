package cookie

import (
	"errors"
	"net/http"
	"slices"

	"github.com/dataprotection/dataprotection/internal/web"
)

// RequireUser is .NET's [Authorize]: it is [Authenticator.Require] for any user
// who is signed in.
func (a *Authenticator) RequireUser(next http.Handler) http.Handler {
	return a.Require(func(*http.Request, *Ticket) bool { return true })(next)
}

// RequireRole is [Authenticator.Require] for a user with any one of the roles.
// With no role, it lets nobody in.
func (a *Authenticator) RequireRole(roles ...string) func(http.Handler) http.Handler {
	roles = slices.Clone(roles)
	return a.Require(func(_ *http.Request, t *Ticket) bool { return slices.ContainsFunc(roles, t.HasRole) })
}

// Require returns middleware that lets in only the users that allow accepts. An
// anonymous request gets [Authenticator.Challenge], and any other user
// [Authenticator.Forbid]. An outage goes to [Options.ErrorHandler], even with
// [Options.ContinueOnOutage].
//
// It uses the result of this authenticator's [Authenticator.Middleware], and
// runs that itself if the request has not passed through it. Behind it,
// [FromContext] gives the user that it let in. Like the middleware, it removes the
// temporary files of a form that the handler parses.
func (a *Authenticator) Require(allow func(r *http.Request, user *Ticket) bool) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		var authenticated http.Handler
		admit := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			own := a.resultIn(r.Context())
			if own != nil && r.Context().Value(resultKey{}) != own { // another scheme is nested inside this one
				r = r.WithContext(&result{r.Context(), a, own.ticket, own.err})
			}
			defer web.RemoveUploads(r, r.MultipartForm)
			switch {
			case own == nil:
				authenticated.ServeHTTP(w, r)
			case errors.Is(own.err, ErrOutage):
				a.options.ErrorHandler(w, r, own.err)
			case own.err != nil || !own.ticket.hasUser(): // Validate or NewContext may have left none
				a.Challenge(w, r)
			case allow(r, own.ticket):
				next.ServeHTTP(w, r)
			default:
				a.Forbid(w, r)
			}
		})
		authenticated = a.Middleware(admit)
		return admit
	}
}

// Challenge asks for a sign-in. It redirects a browser to [Options.LoginPath],
// with the request's path and query as the ReturnUrl. It answers 401 to a
// request with a bearer token, with X-Requested-With: XMLHttpRequest, or that
// [Options.IsAPI] picks.
func (a *Authenticator) Challenge(w http.ResponseWriter, r *http.Request) {
	a.turnAway(w, r, http.StatusUnauthorized, a.options.LoginPath)
}

// Forbid is like [Authenticator.Challenge] for a user who lacks the right, with
// [Options.AccessDeniedPath] and 403.
func (a *Authenticator) Forbid(w http.ResponseWriter, r *http.Request) {
	a.turnAway(w, r, http.StatusForbidden, a.options.AccessDeniedPath)
}

func (a *Authenticator) turnAway(w http.ResponseWriter, r *http.Request, status int, page string) {
	_, hasToken := cutBearer(r.Header.Get("Authorization"))
	if a.options.BearerOnly || hasToken && a.accessTokens != nil {
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
	} else {
		w.Header().Set("Location", a.withReturnURL(page, r))
		if !hasToken && !isScript(r) && (a.options.IsAPI == nil || !a.options.IsAPI(r)) {
			status = http.StatusFound
		}
	}
	w.WriteHeader(status)
}

func isScript(r *http.Request) bool {
	const name, value = "X-Requested-With", "XMLHttpRequest"
	return r.Header.Get(name) == value || queryValue(r, name) == value
}
