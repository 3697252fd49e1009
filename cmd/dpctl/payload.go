package main

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/diagnosis"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

const defaultAppAdvice = "a .NET web app that sets no name uses its content root path"

// A payloadReader is what unprotect and reprotect share. It reads payloads, and
// finds the wrong flag behind one that does not open.
type payloadReader struct {
	filterFlags
	timeLimited, allowRevoked bool

	console    *console.Console
	ring       ring
	sealed     []byte // the last payload, whose buffer the next one reuses
	mismatches int
}

// read decodes text, and passes the payload to open.
func (p *payloadReader) read(ctx context.Context, text []byte, open func(sealed []byte) error) (err error) {
	var pluses bool
	p.sealed, pluses, err = pasted.Open(p.sealed, text, open)
	if pluses && (err == nil || errors.Is(err, core.ErrExpired)) {
		p.console.NoteOnce(pasted.PlusesNote)
	}
	if errors.Is(err, core.ErrInvalidPayload) && p.mismatches < failuresShown { // later hints would go unseen
		p.mismatches++
		return withHint(err, p.mismatchHint(ctx))
	}
	return suggestPrefix(text, err)
}

// mismatchHint tries the flags that people confuse with the given ones. It has
// a provider of its own, so that what only it can open is never accepted.
func (p *payloadReader) mismatchHint(ctx context.Context) string {
	// An application name is only a first purpose, so one provider serves for all names.
	provider, err := p.ring.provider(ctx, core.WithUnprotectOnly(), core.WithApplicationName(""), core.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return "" // the caller has an error to show already
	}
	defer provider.Close()
	for _, app := range diagnosis.Spellings(p.app) {
		for _, timeLimited := range []bool{p.timeLimited, !p.timeLimited} {
			var changes []string
			chain, with := slices.Clone(p.purposes), "without"
			if app != "" {
				chain = slices.Insert(chain, 0, app)
			}
			if timeLimited { // named directly, it finds the chain even of a payload that has expired
				chain, with = append(chain, payload.TimeLimitedPurpose), "with"
			}
			if app != p.app {
				changes = append(changes, diagnosis.AppFlag(app))
			}
			if timeLimited != p.timeLimited {
				changes = append(changes, with+" --time-limited")
			}
			if _, _, err := provider.Protector(chain[0], chain[1:]...).DangerousUnprotect(ctx, p.sealed); err == nil && changes != nil {
				return "it opens " + strings.Join(changes, " and ")
			}
		}
	}
	return "--app and each --purpose, in order, must match exactly, and the payload must be whole; " + defaultAppAdvice
}
