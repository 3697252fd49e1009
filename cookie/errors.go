package cookie

import (
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/web"
)

// Why a request is anonymous.
var (
	// ErrMissing means that the request has no cookie and no bearer token.
	ErrMissing = web.ErrMissing
	// ErrIncomplete means that a chunk of the cookie is missing.
	ErrIncomplete = web.ErrIncomplete
	// ErrInvalid means that the ticket is forged or malformed, names no user,
	// is for another scheme, application or key ring, or is stored in a form
	// that cannot be read. The error also wraps the cause,
	// such as [core.ErrInvalidPayload] or [core.ErrKeyRevoked].
	ErrInvalid = web.ErrInvalid
	// ErrExpired means that the ticket is genuine and past its expiry.
	ErrExpired = errors.New("the authentication ticket has expired")
	// ErrSessionEnded means that [Options.Store] no longer has the cookie's
	// ticket: the user signed out, or the session expired.
	ErrSessionEnded = errors.New("the session has ended")
	// ErrTicketStore means that the cookie is genuine, but holds only the key
	// to a ticket in .NET's SessionStore, and [Options.Store] is not set.
	ErrTicketStore = errors.New("the cookie only refers to a server-side ticket store")
	// ErrRejected means that [Options.Validate] turned the ticket down, or that
	// [Options.LoadUser] found no such user or another security stamp.
	ErrRejected = errors.New("the authentication ticket was rejected")
)

// ErrOutage means that a ticket could be neither accepted nor refused: the key
// store, a vault, the ticket store or a hook failed, the ticket's key is damaged,
// or the provider is closed. The user may well be signed in, so do not sign them
// out. The error also wraps the cause, and [core.IsOutage] is true of it.
var ErrOutage error = contract.Outage("the authentication ticket cannot be checked now")

// unprotectError says whether a payload failed to open through its own fault.
func unprotectError(cause error) error {
	kind := ErrInvalid
	if core.IsOutage(cause) {
		kind = ErrOutage
	}
	return fmt.Errorf("%w: %w", kind, cause)
}

// IsOutage reports whether an error from this package or a [core.Protector]
// leaves it open whether the payload is good. A cookie that met one should be kept.
//
// Deprecated: Use [core.IsOutage], which answers for this package's errors too.
func IsOutage(err error) bool {
	return core.IsOutage(err) || errors.Is(err, core.ErrDamaged) && !errors.Is(err, ErrInvalid)
}
