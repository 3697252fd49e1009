package main

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/diagnosis"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/tokentext"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

// containerRoots are the application names of .NET's container images, where none is set.
var containerRoots = []string{"/app", "/app/"}

// explain says why a token "could not be decrypted", as .NET puts it.
func (f *decodeFlags) explain(ctx context.Context, r ring, token tokentext.Token, err error) error {
	missing := errors.Is(err, cookie.ErrMissing)
	switch {
	case core.IsOutage(err):
		return err
	case errors.Is(err, core.ErrKeyNotFound):
		return withHint(err, "it was made under another key ring: check --store, that every instance shares one store, "+
			"and that the store outlives a restart, which a container's own files do not")
	case errors.Is(err, core.ErrKeyRevoked):
		return withHint(err, "a new page, sign-in or link replaces it; if new ones fail too, restart the .NET instances")
	case !missing && !errors.Is(err, core.ErrInvalidPayload):
		return err
	}
	switch changes := f.guess(ctx, r, token); {
	case changes != nil:
		return withHint(err, "it opens "+strings.Join(changes, " and "))
	case missing:
		return withHint(err, "name the cookie with --cookie-name, or with --scheme if it is .AspNetCore.SCHEME")
	case token.Name == tokenformat.AntiforgeryCookieName(f.app):
		return withHint(err, "the cookie's name shows that --app is right, so its value was altered or cut short")
	case strings.HasPrefix(token.Name, tokenformat.AntiforgeryCookiePrefix):
		return withHint(err, "the cookie's name shows that it was made under another application name than --app; "+defaultAppAdvice)
	case f.signInOnly:
		return withHint(err, "--app and --scheme must match exactly, and the cookie must be whole; "+defaultAppAdvice)
	}
	return withHint(err, "its key is in this ring, so either its purposes or its application name differ from those tried, or it is not whole; "+
		"give each of its purposes with --purpose, or check --app and --scheme; "+defaultAppAdvice)
}

// guess tries every known chain under the near spellings of the application name,
// and returns what to change on the command line.
func (f *decodeFlags) guess(ctx context.Context, r ring, token tokentext.Token) (changes []string) {
	// An application name is only a first purpose, so one provider serves for all names.
	provider, err := r.provider(ctx, core.WithApplicationName(""), core.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		return nil
	}
	defer provider.Close()
	uses := slices.Concat(f.uses(token), tokenUses(f.options, schemeOf(token)))
	for _, app := range slices.Concat(diagnosis.Spellings(f.app), containerRoots) {
		found, err := openToken(ctx, provider, app, uses, token)
		if err != nil {
			continue
		}
		if app != f.app {
			changes = append(changes, diagnosis.AppFlag(app))
		}
		switch {
		case slices.ContainsFunc(f.uses(token), func(u tokenUse) bool { return slices.Equal(u.purposes, found.purposes) }):
		case f.signInOnly && found.kind == kindCookie:
			changes = append(changes, "with --scheme "+found.scheme())
		default:
			changes = append(changes, "in dpctl token decode, with no --purpose")
		}
		break
	}
	return changes
}
