// Package diagnosis finds the near miss behind a payload that will not open.
package diagnosis

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Chain is everything besides the key that a payload is bound to.
type Chain struct {
	App         string
	Purposes    []string
	TimeLimited bool
}

// An OpenFunc opens the ring for reading, with the options applied last.
type OpenFunc func(context.Context, ...core.Option) (*core.Provider, error)

// A Guesser tries the chains that people confuse with a given one. It keeps a
// provider of its own, so that what only it can open is never accepted.
type Guesser struct {
	open     OpenFunc
	given    Chain
	provider *core.Provider
	guesses  []guess
}

type guess struct {
	flags     string
	protector *core.Protector
}

// NewGuesser does no I/O.
func NewGuesser(open OpenFunc, given Chain) *Guesser { return &Guesser{open: open, given: given} }

// Guess returns what to change for the payload to open, as in "with --app '/app/'".
func (g *Guesser) Guess(ctx context.Context, sealed []byte) (flags string, ok bool) {
	if g.open != nil {
		g.prepare(ctx)
		g.open = nil
	}
	for _, guess := range g.guesses {
		if _, _, err := guess.protector.DangerousUnprotect(ctx, sealed); err == nil {
			return guess.flags, true
		}
	}
	return "", false
}

func (g *Guesser) prepare(ctx context.Context) {
	// An application name is only a first purpose, so one provider serves for all names.
	provider, err := g.open(ctx, core.WithApplicationName(""), core.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return // the caller has an error to show already
	}
	g.provider = provider
	for _, app := range Spellings(g.given.App) {
		for _, timeLimited := range []bool{g.given.TimeLimited, !g.given.TimeLimited} {
			near := Chain{app, g.given.Purposes, timeLimited}
			if flags := near.changeFrom(g.given); flags != "" {
				purposes := near.purposes()
				g.guesses = append(g.guesses, guess{flags, provider.Protector(purposes[0], purposes[1:]...)})
			}
		}
	}
}

// Close releases the provider, if a guess opened one.
func (g *Guesser) Close() {
	if g.provider != nil {
		g.provider.Close()
	}
}

// Spellings returns an application name, and then what it may be mistaken for.
// .NET's default name is a path, whose last separator varies with the version.
func Spellings(app string) []string {
	names := []string{app}
	if app == "" {
		return names
	}
	bare := strings.TrimRight(app, `/\`)
	for _, name := range []string{bare, bare + "/", bare + `\`, ""} {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// AppFlag says how to give an application name.
func AppFlag(app string) string {
	if app == "" {
		return "without --app"
	}
	return "with --app '" + redact.Line(app) + "'"
}

func (c Chain) purposes() []string {
	purposes := slices.Clone(c.Purposes)
	if c.App != "" {
		purposes = slices.Insert(purposes, 0, c.App)
	}
	if c.TimeLimited {
		// Named directly, it finds the chain even of a payload that has expired.
		purposes = append(purposes, payload.TimeLimitedPurpose)
	}
	return purposes
}

func (c Chain) changeFrom(given Chain) string {
	var changes []string
	if c.App != given.App {
		changes = append(changes, AppFlag(c.App))
	}
	switch {
	case c.TimeLimited && !given.TimeLimited:
		changes = append(changes, "with --time-limited")
	case !c.TimeLimited && given.TimeLimited:
		changes = append(changes, "without --time-limited")
	}
	return strings.Join(changes, " and ")
}
