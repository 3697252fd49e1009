package antiforgery

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/web"
)

// Why a request was refused. The text may name the key store, so it is for the
// log and not for the visitor.
var (
	// ErrNoCookie means that the request lacks the antiforgery cookie.
	ErrNoCookie = errors.New("the antiforgery cookie is missing")
	// ErrNoToken means that neither the header nor the form has a token, or
	// that the form cannot be read.
	ErrNoToken = errors.New("the antiforgery request token is missing")
	// ErrTooLarge means that the form has no token within
	// [Options.MaxFormBytes], or within the limit of an [http.MaxBytesReader].
	ErrTooLarge = errors.New("the form is too large to search for the antiforgery token")
	// ErrInvalid means that a token is forged or malformed, is of the wrong
	// kind, or is for another application or key ring. The error also wraps the
	// cause, such as [core.ErrKeyNotFound].
	ErrInvalid = errors.New("an antiforgery token is not valid")
	// ErrMismatch means that the request token belongs to another cookie.
	ErrMismatch = errors.New("the antiforgery request token belongs to another cookie, which may have been replaced since the form was rendered")
	// ErrWrongUser means that the token was made for another user, or before
	// a sign-in or a sign-out.
	ErrWrongUser = errors.New("the antiforgery token was made for another user")
	// ErrUnidentifiedUser means that no token can be made or accepted for this
	// user, because .NET's binding of tokens to such a user cannot be reproduced.
	ErrUnidentifiedUser = errors.New("an antiforgery token cannot be bound to this user; add a sub or name identifier claim at sign-in")
)

// ErrOutage means that the key store or a vault failed, that the user could not
// be found out, or that there is no room to keep a large form.
// The tokens may well be good. The error also wraps the cause.
var ErrOutage error = contract.Outage("the antiforgery tokens cannot be checked now")

// errSignedOut is the refusal for a form that has outlived its user's session.
var errSignedOut = fmt.Errorf("%w: it is for a signed-in user, and this request is anonymous; "+
	"the user signed out, or the cookie's middleware does not come first", ErrWrongUser)

// reasons each have their own line in the log, so that one cannot hide another.
var reasons = []error{ErrOutage, ErrTooLarge, ErrNoCookie, ErrNoToken, ErrInvalid, ErrMismatch, ErrWrongUser, ErrUnidentifiedUser}

// refuse is the default ErrorHandler.
func (g *Guard) refuse(w http.ResponseWriter, r *http.Request, err error) {
	for _, reason := range reasons {
		if errors.Is(err, reason) {
			g.log.Warn(r.Context(), "a request failed the antiforgery check: "+reason.Error(), "error", err)
			break
		}
	}
	w.Header().Set("Cache-Control", "no-store")
	challenge, _ := r.Context().Value(web.ChallengeKey{}).(http.HandlerFunc)
	switch {
	case errors.Is(err, errSignedOut) && challenge != nil:
		challenge(w, r)
	case errors.Is(err, ErrOutage):
		http.Error(w, "Service Unavailable", http.StatusServiceUnavailable)
	case errors.Is(err, ErrTooLarge):
		http.Error(w, "Request Entity Too Large", http.StatusRequestEntityTooLarge)
	default:
		http.Error(w, "Bad Request: the form is out of date. Go back, reload the page, and send it again.", http.StatusBadRequest)
	}
}
