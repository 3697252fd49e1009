package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
)

// decodeFlags are those of cookie decode and token decode.
type decodeFlags struct {
	ringFlags
	options  cookie.Options
	sessions ticketStoreFlags
	purposes []string
	json     bool
	// signInOnly is for cookie decode, whose success means that the input signs
	// someone in under exactly the given scheme.
	signInOnly bool
}

func (a *app) signInCommands() []*cobra.Command {
	return []*cobra.Command{a.cookieCommand(), a.tokenCommand()}
}

func (a *app) cookieCommand() *cobra.Command {
	f := decodeFlags{signInOnly: true}
	cmd := &cobra.Command{
		Use:   "decode",
		Short: "Print the claims of an authentication cookie",
		Long: `Decode reads from standard input a cookie's value, a whole Cookie header,
Set-Cookie lines, or an Authorization header with a bearer token. It joins
chunks, and never writes to the store. An expired cookie is printed too, with
exit code 12. ASP.NET Core Identity's scheme is Identity.Application.

` + ticketStoreHelp,
		Example: `  dpctl cookie decode --store ./keys --app shop \
    --scheme Identity.Application < header.txt`,
	}
	f.bindAll(cmd, "the cookie's `NAME` (default .AspNetCore.SCHEME)")
	return group("cookie", "Read ASP.NET Core authentication cookies",
		a.action(cmd, func(ctx context.Context) error { return a.decode(ctx, &f, limit{"cookie", 1}) }))
}

func (f *decodeFlags) bindAll(cmd *cobra.Command, nameHelp string) {
	flags := cmd.Flags()
	flags.StringVar(&f.options.Scheme, "scheme", cookie.DefaultScheme, "the cookie's `SCHEME`")
	flags.StringVar(&f.options.Name, "cookie-name", "", nameHelp)
	flags.StringVar(&f.options.BearerScheme, "bearer-scheme", cookie.IdentityBearerScheme, "a token's `SCHEME`")
	completeWith(cmd, "scheme", commonSchemes...)
	f.sessions.bind(cmd)
	f.bind(cmd, "app", "earlier-app", "decryptor")
	flags.BoolVar(&f.json, "json", false, "print JSON")
}

func inspectCookie(ctx context.Context, provider *core.Provider, options cookie.Options, text string) (cookie.Inspection, error) {
	authenticator, err := cookie.New(provider, options)
	if err != nil {
		return cookie.Inspection{}, err
	}
	return authenticator.Inspect(ctx, text)
}

// printDecoded returns the reason that the token is not in force, if there is one.
func (a *app) printDecoded(token tokenJSON, f *decodeFlags) (err error) {
	var contents interface{ text() string } = token
	if f.signInOnly {
		contents = token.ticketJSON
	}
	if f.json {
		err = a.writeJSON(contents)
	} else {
		err = a.write([]byte(contents.text()))
	}
	switch refusal := token.refusal; {
	case err != nil || refusal == nil:
		return err
	case errors.Is(refusal, cookie.ErrExpired):
		return &failure{refusal, expired, ""}
	case errors.Is(refusal, cookie.ErrSessionEnded):
		return &failure{refusal, expired, "a wrong database or prefix in --ticket-store looks the same"}
	case errors.Is(refusal, cookie.ErrTicketStore):
		return &failure{refusal, anonymous, "--ticket-store URL follows the reference"}
	default:
		return &failure{refusal, anonymous, ""}
	}
}
