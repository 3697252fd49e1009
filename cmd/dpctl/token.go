package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/tokentext"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

const cookiePrefix = ".AspNetCore."

var tokenLimit = limit{"token", 1}

func (a *app) tokenCommand() *cobra.Command {
	var f cookieFlags
	cmd := &cobra.Command{
		Use:   "decode",
		Short: "Find what kind a token is, and print what it holds",
		Long: `Decode reads from standard input an authentication cookie, a bearer or refresh
token, an antiforgery token, or a token of ASP.NET Core Identity. It may be bare,
or in a header, a link, HTML or JSON. If it does not open, decode says why. It
never writes to the store, and tries the usual schemes by itself.

` + ticketStoreHelp,
		Example: `  dpctl token decode --store ./keys --app shop < token.txt`,
	}
	f.bindAll(cmd, "which of several to decode, by `NAME`")
	return group("token", "Read sign-in, antiforgery and Identity tokens",
		a.action(cmd, func(ctx context.Context) error { return a.decodeToken(ctx, &f) }))
}

func (a *app) decodeToken(ctx context.Context, f *cookieFlags) error {
	r, text, err := a.startDecoding(ctx, f, tokenLimit)
	if err != nil {
		return err
	}
	token, err := a.chooseToken(tokentext.Find(text), f.options)
	if err != nil {
		return err
	}
	uses := tokenUses(f.options, token.Name)
	return a.useOnce(ctx, r, func(provider *core.Provider) error {
		found, err := openToken(ctx, provider, "", uses, token)
		if err != nil {
			return explainToken(ctx, r, f.app, uses, token, err)
		}
		if found.LostPlus {
			a.console.Warn("each + in the token had become a space, so .NET refuses it; escape the token when it goes into a URL")
		}
		contents, err := a.describeToken(ctx, provider, f, found)
		if err != nil {
			return err
		}
		return a.printDecoded(contents, contents.refusal, f.json)
	})
}

// chooseToken takes the one that was named, or else the likeliest sign-in cookie.
func (a *app) chooseToken(tokens []tokentext.Token, options cookie.Options) (tokentext.Token, error) {
	if len(tokens) == 0 {
		return tokentext.Token{}, notPayload.errorf("the input holds no token: one starts with CfDJ8, or in a link with Q2ZESj")
	}
	rank := func(t tokentext.Token) int {
		scheme, _ := strings.CutPrefix(t.Name, cookiePrefix)
		return slices.Index([]bool{
			options.Name != "" && t.Name == options.Name,
			scheme == options.Scheme,
			slices.Contains(commonSchemes, scheme),
			!strings.HasPrefix(t.Name, tokenformat.AntiforgeryCookiePrefix) && t.Name != "refreshToken",
			true,
		}, true)
	}
	slices.SortStableFunc(tokens, func(a, b tokentext.Token) int { return rank(a) - rank(b) })
	var names []string
	for _, t := range tokens {
		names = append(names, fmt.Sprintf("%.80s", cmp.Or(t.Name, "one with no name")))
	}
	if chosen := tokens[0].Name; options.Name != "" && chosen != "" && chosen != options.Name {
		return tokentext.Token{}, notPayload.errorf("the input holds nothing named %q, only %s", options.Name, strings.Join(names, ", "))
	} else if len(tokens) > 1 && options.Name == "" {
		a.console.Note("decoding %s; --cookie-name picks another: %s", names[0], strings.Join(names[1:], ", "))
	}
	return tokens[0], tokens[0].Err
}

// A tokenUse is one chain of purposes that a token may be under.
type tokenUse struct {
	kind     tokenKind
	scheme   string
	purposes []string
}

func tokenUses(options cookie.Options, name string) []tokenUse {
	uses := []tokenUse{
		{kindAntiforgeryRequest, "", []string{tokenformat.AntiforgeryPurpose}}, // or its cookie
		{kindIdentity, "", []string{tokenformat.IdentityPurpose}},
	}
	named, _ := url.PathUnescape(strings.TrimPrefix(name, cookiePrefix))
	for _, scheme := range slices.Concat([]string{options.Scheme, named}, commonSchemes,
		[]string{"Identity.External", "Identity.TwoFactorRememberMe", "Identity.TwoFactorUserId"}) {
		uses = append(uses, tokenUse{kindCookie, scheme, []string{tokenformat.CookiePurpose, scheme, tokenformat.CookieVersionPurpose}})
	}
	for _, scheme := range []string{options.BearerScheme, cookie.IdentityBearerScheme, "BearerToken"} {
		uses = append(uses,
			tokenUse{kindBearer, scheme, []string{tokenformat.BearerPurpose, scheme, tokenformat.AccessPurpose}},
			tokenUse{kindRefresh, scheme, []string{tokenformat.BearerPurpose, scheme, tokenformat.RefreshPurpose}})
	}
	return uses
}

type openedToken struct {
	tokenUse
	tokentext.Reading
	plaintext []byte
}

// openToken tries each reading under each use, after the first purpose if any.
func openToken(ctx context.Context, provider *core.Provider, firstPurpose string, uses []tokenUse, token tokentext.Token) (openedToken, error) {
	var cause error
	for _, reading := range token.Readings {
		for _, use := range uses {
			purposes := use.purposes
			if firstPurpose != "" {
				purposes = slices.Concat([]string{firstPurpose}, purposes)
			}
			plaintext, err := provider.Protector(purposes[0], purposes[1:]...).Unprotect(ctx, reading.Payload)
			if err == nil {
				return openedToken{use, reading, plaintext}, nil
			}
			// A wrong reading may name a key that never was.
			if cause == nil || errors.Is(cause, core.ErrKeyNotFound) && !cookie.IsOutage(cause) {
				cause = err
			}
			if !errors.Is(err, core.ErrInvalidPayload) {
				break
			}
		}
	}
	return openedToken{}, cause
}
