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

// explainToken says why a token "could not be decrypted", as .NET puts it.
func explainToken(ctx context.Context, r ring, app string, uses []tokenUse, token tokentext.Token, err error) error {
	switch {
	case cookie.IsOutage(err):
		return err
	case errors.Is(err, core.ErrKeyNotFound):
		return withHint(err, "it was made under another key ring: check --store, that every instance shares one store, "+
			"and that the store outlives a restart, which a container's own files do not")
	case errors.Is(err, core.ErrKeyRevoked):
		return withHint(err, "a new page, sign-in or link replaces it; if new ones fail too, restart the .NET instances")
	case !errors.Is(err, core.ErrInvalidPayload):
		return err
	}
	// An application name is only a first purpose, so one provider serves for all names.
	if provider, openErr := r.provider(ctx, core.WithApplicationName(""), core.WithLogger(slog.New(slog.DiscardHandler))); openErr == nil {
		defer provider.Close()
		for _, near := range slices.Concat(diagnosis.Spellings(app)[1:], containerRoots) {
			if _, nearErr := openToken(ctx, provider, near, uses, token); nearErr == nil {
				return withHint(err, "it opens "+diagnosis.AppFlag(near)+"; every instance needs the same application name")
			}
		}
	}
	switch {
	case token.Name == tokenformat.AntiforgeryCookieName(app):
		return withHint(err, "the cookie's name shows that --app is right, so its value was altered or cut short")
	case strings.HasPrefix(token.Name, tokenformat.AntiforgeryCookiePrefix):
		return withHint(err, "the cookie's name shows that it was made under another application name than --app; "+defaultAppAdvice)
	}
	return withHint(err, "its key is in this ring, so it is for another --app, --scheme or purpose, or is not whole; "+defaultAppAdvice)
}
