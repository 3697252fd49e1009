package main

import (
	"slices"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

// A tokenKind is what token decode calls a token. Scripts rely on the names.
type tokenKind string

// The kinds that are told apart once they have opened.
const (
	kindCookie             tokenKind = "cookie"
	kindBearer             tokenKind = "bearer"
	kindRefresh            tokenKind = "refresh"
	kindAntiforgeryCookie  tokenKind = "antiforgery-cookie"
	kindAntiforgeryRequest tokenKind = "antiforgery-request"
	kindIdentity           tokenKind = "identity"
	kindOpenIddictAccess   tokenKind = "openiddict-access"
	kindOpenIddictRefresh  tokenKind = "openiddict-refresh"
	kindOpenIddictCode     tokenKind = "openiddict-code"
)

var commonSchemes = []string{cookie.DefaultScheme, cookie.IdentityScheme}

// A tokenUse is one chain of purposes that a token may be under.
type tokenUse struct {
	kind     tokenKind
	purposes []string
}

// scheme is the second purpose of a cookie or a bearer token.
func (u tokenUse) scheme() string { return u.purposes[1] }

// tokenUses is the table of every chain that dpctl knows, with the schemes from
// the flags before the usual ones. namedScheme is what a cookie's name suggests.
func tokenUses(options cookie.Options, namedScheme string) (uses []tokenUse) {
	add := func(kind tokenKind, purposes ...string) { uses = append(uses, tokenUse{kind, purposes}) }
	for _, scheme := range slices.Concat([]string{options.Scheme, namedScheme}, commonSchemes,
		[]string{"Identity.External", "Identity.TwoFactorRememberMe", "Identity.TwoFactorUserId"}) {
		add(kindCookie, tokenformat.CookiePurpose, scheme, tokenformat.CookieVersionPurpose)
	}
	for _, scheme := range []string{options.BearerScheme, cookie.IdentityBearerScheme, "BearerToken"} {
		add(kindBearer, tokenformat.BearerPurpose, scheme, tokenformat.AccessPurpose)
		add(kindRefresh, tokenformat.BearerPurpose, scheme, tokenformat.RefreshPurpose)
	}
	for _, scheme := range []string{options.Scheme, "OpenIdConnect", "oidc"} {
		add("oidc-state", "Microsoft.AspNetCore.Authentication.OpenIdConnect.OpenIdConnectHandler", scheme, "v1")
	}
	add(kindAntiforgeryRequest, tokenformat.AntiforgeryPurpose) // or its cookie
	add(kindIdentity, tokenformat.IdentityPurpose)
	add("session", "SessionMiddleware")
	add("tempdata", "Microsoft.AspNetCore.Mvc.CookieTempDataProviderToken.v1")
	add(kindOpenIddictAccess, "OpenIdConnectServerHandler", "AccessTokenFormat", "ASOS")
	add(kindOpenIddictRefresh, "OpenIdConnectServerHandler", "RefreshTokenFormat", "ASOS")
	add(kindOpenIddictCode, "OpenIdConnectServerHandler", "AuthorizationCodeFormat", "ASOS")
	return uses
}
