package main

import (
	"context"
	"errors"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/diagnosis"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/core"
)

const defaultAppAdvice = "a .NET web app that sets no name uses its content root path"

// A payloadReader reads payloads for unprotect and reprotect, and finds the
// wrong flag behind one that does not open. Close its guesser after use.
type payloadReader struct {
	console *console.Console
	guesser *diagnosis.Guesser
	sealed  []byte // the last payload, whose buffer the next one reuses
}

func (a *app) newPayloadReader(r ring, f *filterFlags, timeLimited bool) *payloadReader {
	given := diagnosis.Chain{App: f.app, Purposes: f.purposes, TimeLimited: timeLimited}
	return &payloadReader{console: a.console, guesser: diagnosis.NewGuesser(r.with(core.WithUnprotectOnly()).provider, given)}
}

// read decodes text, and passes the payload to open.
func (p *payloadReader) read(ctx context.Context, text []byte, open func(sealed []byte) error) (err error) {
	var pluses bool
	p.sealed, pluses, err = pasted.Open(p.sealed, text, open)
	if pluses && (err == nil || errors.Is(err, core.ErrExpired)) {
		p.console.NoteOnce(pasted.PlusesNote)
	}
	if !errors.Is(err, core.ErrInvalidPayload) {
		return suggestPrefix(text, err)
	}
	if flags, ok := p.guesser.Guess(ctx, p.sealed); ok {
		return withHint(err, "it opens "+flags)
	}
	return withHint(err, "--app and each --purpose, in order, must match exactly, and the payload must be whole; "+defaultAppAdvice)
}
