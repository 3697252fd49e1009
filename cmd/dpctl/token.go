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

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/pasted"
	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/tokentext"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

const cookiePrefix = ".AspNetCore."

func (a *app) tokenCommand() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode",
		Short: "Find what kind a token is, and print what it holds",
		Long: `Decode reads from standard input an authentication cookie, a bearer or refresh
token, an antiforgery token, a token of ASP.NET Core Identity or of OpenIddict,
a session or TempData cookie, or OpenID Connect's state. It may be bare, or in a
header, a link, HTML or JSON. If it does not open, decode says why. It never
writes to the store, and tries the usual schemes by itself.

` + ticketStoreHelp,
		Example: `  dpctl token decode --store ./keys --app shop < token.txt`,
	}
	f.bindAll(cmd, "which of several to decode, by `NAME`")
	cmd.Flags().StringArrayVar(&f.purposes, "purpose", nil, "try only this `PURPOSE`, and print the plaintext; repeatable")
	return group("token", "Read sign-in, antiforgery and Identity tokens",
		a.action(cmd, func(ctx context.Context) error { return a.decode(ctx, &f, limit{"token", 1}) }))
}

func (a *app) decode(ctx context.Context, f *decodeFlags, l limit) error {
	f.options.Scheme = cmp.Or(f.options.Scheme, cookie.DefaultScheme)
	if err := f.sessions.parse(f.timeout.value); err != nil {
		return err
	}
	r, err := a.ringWithSecrets(ctx, &f.ringFlags)
	if err != nil {
		return err
	}
	r = r.with(core.WithUnprotectOnly())
	input, err := a.readInput(l)
	if err != nil {
		return err
	}
	text, err := pasted.Text(input)
	if err != nil {
		return notPayload.errorf("the input is not a %s: %w", l.what, err)
	}
	token, err := a.chooseToken(text, f)
	if err != nil {
		return f.explain(ctx, r, token, err)
	}
	return a.useOnce(ctx, r, func(provider *core.Provider) error {
		found, err := openToken(ctx, provider, "", f.uses(token), token)
		if err != nil {
			return f.explain(ctx, r, token, err)
		}
		if found.restoredPluses {
			a.console.Warn("each + in the token had become a space, so .NET refuses it; escape the token when it goes into a URL")
		}
		contents, err := a.describeToken(ctx, provider, f, found)
		if err != nil {
			return err
		}
		return a.printDecoded(contents, f)
	})
}

// schemeOf returns the scheme whose cookie has the token's name by default.
func schemeOf(t tokentext.Token) string {
	name, _ := url.PathUnescape(t.Name)
	return strings.TrimPrefix(name, cookiePrefix)
}

// chooseToken takes the one that was asked for, or else the likeliest sign-in
// cookie. It returns that with the error too, if it has another name.
func (a *app) chooseToken(text string, f *decodeFlags) (tokentext.Token, error) {
	wanted := f.options.Name
	if f.signInOnly {
		wanted = cmp.Or(wanted, cookiePrefix+strings.ReplaceAll(url.QueryEscape(f.options.Scheme), "+", "%20"))
	}
	tokens := tokentext.PreferCookie(tokentext.Find(text), text, wanted)
	if len(tokens) == 0 {
		return tokentext.Token{}, notPayload.errorf("the input holds no token: one starts with CfDJ8, or in a link with Q2ZESj")
	}
	rank := func(t tokentext.Token) int {
		return slices.Index([]bool{
			f.signInOnly && t.Bearer, // a request that has one is judged by it alone
			wanted != "" && strings.EqualFold(t.Name, wanted),
			schemeOf(t) == f.options.Scheme,
			slices.Contains(commonSchemes, schemeOf(t)),
			!strings.HasPrefix(t.Name, tokenformat.AntiforgeryCookiePrefix) && t.Name != "refreshToken",
			true,
		}, true)
	}
	slices.SortStableFunc(tokens, func(a, b tokentext.Token) int { return rank(a) - rank(b) })
	var names []string
	for _, t := range tokens {
		names = append(names, fmt.Sprintf("%.80s", cmp.Or(t.Name, "one with no name")))
	}
	chosen := tokens[0]
	if wanted != "" && chosen.Name != "" && !strings.EqualFold(chosen.Name, wanted) {
		return chosen, fmt.Errorf("%w: the input holds nothing named %q, only %s", cookie.ErrMissing, wanted, strings.Join(names, ", "))
	} else if len(tokens) > 1 && wanted == "" {
		a.console.Note("decoding %s; --cookie-name picks another: %s", names[0], strings.Join(names[1:], ", "))
	}
	return chosen, chosen.Err
}

// uses returns the chains under which the command accepts a token.
func (f *decodeFlags) uses(token tokentext.Token) []tokenUse {
	if f.purposes != nil {
		return []tokenUse{{"custom", f.purposes}}
	}
	kind, scheme := kindCookie, f.options.Scheme
	if token.Bearer {
		kind, scheme = kindBearer, f.options.BearerScheme
	}
	return slices.DeleteFunc(tokenUses(f.options, schemeOf(token)), func(u tokenUse) bool {
		return f.signInOnly && (u.kind != kind || u.scheme() != scheme)
	})
}

type openedToken struct {
	tokenUse
	sealed, plaintext []byte
	restoredPluses    bool
}

// openToken tries each use, after the first purpose if there is one.
func openToken(ctx context.Context, provider *core.Provider, firstPurpose string, uses []tokenUse, token tokentext.Token) (found openedToken, err error) {
	found.sealed, found.restoredPluses, err = token.Open(func(sealed []byte) (err error) {
		for _, found.tokenUse = range uses {
			purposes := found.purposes
			if firstPurpose != "" {
				purposes = slices.Concat([]string{firstPurpose}, purposes)
			}
			found.plaintext, err = provider.Protector(purposes[0], purposes[1:]...).Unprotect(ctx, sealed)
			if !errors.Is(err, core.ErrInvalidPayload) {
				break
			}
		}
		return err
	})
	return found, err
}
