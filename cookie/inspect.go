package cookie

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/web"
)

const maxPastedLength = 1 << 20

// An Inspection is a genuine ticket, which may not be in force.
type Inspection struct {
	Ticket *Ticket
	// Refusal is why a request with this ticket would be anonymous, or nil. It
	// matches [ErrExpired], [ErrSessionEnded], [ErrTicketStore] or [ErrInvalid].
	Refusal error
}

// Inspect opens a pasted cookie in order to show it. It follows a reference
// into [Options.Store]. It calls neither [Options.Validate] nor
// [Options.LoadUser], and is not for letting anyone in.
//
// The text, of at most 1 MiB, is a bare value, a Cookie header with or without
// its name, Set-Cookie lines, or with [Options.BearerScheme] an Authorization
// header. Chunks are joined. The error is one of those of
// [Authenticator.Authenticate], and means that there is no ticket to show.
func (a *Authenticator) Inspect(ctx context.Context, text string) (Inspection, error) {
	if len(text) > maxPastedLength {
		return Inspection{}, fmt.Errorf("%w: the text is longer than %d MiB", ErrInvalid, maxPastedLength>>20)
	}
	s, err := a.pastedSession(unquote(strings.TrimPrefix(text, "\ufeff")))
	if err == nil {
		s.ticket, err = a.open(ctx, s)
	}
	if err != nil {
		return Inspection{}, err
	}
	switch err := a.follow(ctx, &s); {
	case errors.Is(err, ErrOutage), errors.Is(err, errUnreadableTicket):
		return Inspection{}, err
	case err != nil:
		return Inspection{Ticket: s.ticket, Refusal: err}, nil //nolint:nilerr // the reference is still there to show
	}
	return Inspection{Ticket: s.ticket, Refusal: refusal(s.ticket, s.bearer, a.options.Now())}, nil
}

func (a *Authenticator) pastedSession(text string) (session, error) {
	header := web.PastedHeader(text)
	_, chunked := web.CutChunkCount(text)
	switch {
	case text == "":
		return session{}, fmt.Errorf("%w: the text is empty", ErrMissing)
	case chunked && !strings.Contains(text, "="):
		return session{}, fmt.Errorf("%w: this is only the count of its chunks; give the whole Cookie header", ErrIncomplete)
	case !strings.ContainsAny(text, "=:") && header["Authorization"] == nil:
		// A terminal may have wrapped it.
		return session{value: strings.Join(strings.Fields(text), ""), bearer: a.options.BearerOnly}, nil
	}
	s, err := a.sessionIn(header)
	if errors.Is(err, ErrMissing) && !a.options.BearerOnly {
		err = fmt.Errorf("%w: none is named %q", err, a.name.Text)
	}
	return s, err
}

func unquote(text string) string {
	text = strings.TrimSpace(text)
	if n := len(text); n >= 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		return strings.TrimSpace(text[1 : n-1])
	}
	return text
}
