package signin

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/identity"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func testBearerTokens(b *browser) {
	dotnet, auth := b.sites.dotnet, b.sites.auth
	var pair cookie.TokenPair
	refreshThere := func() int {
		return dotnet.Call(b, "/identity/refresh", map[string]string{"refreshToken": pair.RefreshToken}, &pair)
	}
	bothAccept := func() {
		b.header.Set("Authorization", "Bearer "+pair.AccessToken)
		b.wantUser(dotnet.URL, true)
		b.wantUser(b.sites.golang, true)
	}
	dotnet.Call(b, "/identity/login", map[string]string{"email": b.user.Email, "password": dpref.Password}, &pair)
	bothAccept()
	theirs := pair

	pair, err := auth.RefreshTokens(b.Context(), pair.RefreshToken)
	must.Succeed(b, err)
	equal(b, "type and life", [2]any{pair.TokenType, pair.ExpiresIn}, [2]any{theirs.TokenType, theirs.ExpiresIn})
	bothAccept()
	equal(b, ".NET refreshes Go's token", refreshThere(), http.StatusOK)
	bothAccept()

	b.sites.changeStamp(b.T, b.user)
	_, err = auth.RefreshTokens(b.Context(), pair.RefreshToken)
	equal(b, "Go refuses a stale stamp", errors.Is(err, cookie.ErrRejected), true)
	equal(b, ".NET does too", refreshThere() != http.StatusOK, true)
}

func (b *browser) identityTokens() (*identity.Tokens, func() identity.User) {
	tokens, err := identity.New(b.sites.provider, identity.Options{})
	must.Succeed(b, err)
	return tokens, func() identity.User {
		return identity.User{ID: b.user.ID, SecurityStamp: b.sites.user(b, b.user.ID).SecurityStamp}
	}
}

func testTokensFromDotNet(b *browser) {
	tokens, current := b.identityTokens()
	for _, use := range []identity.Use{identity.ResetPassword, identity.EmailConfirmation, identity.ChangeEmail("Zoë+1@example.com")} {
		var made struct{ Token, Code string }
		b.sites.dotnet.Call(b, "/users/"+b.user.ID+"/token?use="+url.QueryEscape(string(use)), nil, &made)
		must.Succeed(b, tokens.Check(b.Context(), current(), use, made.Token))
		must.Succeed(b, tokens.Check(b.Context(), current(), use, made.Code))
		b.sites.changeStamp(b.T, b.user)
		equal(b, "stale", errors.Is(tokens.Check(b.Context(), current(), use, made.Code), identity.ErrStaleStamp), true)
	}
}

// testTokensFromGo takes Go's codes to the endpoints of Identity's own API.
func testTokensFromGo(b *browser) {
	tokens, current := b.identityTokens()
	dotnet := b.sites.dotnet
	code := func(use identity.Use) string {
		code, err := tokens.Code(b.Context(), current(), use)
		must.Succeed(b, err)
		return code
	}
	token, err := tokens.Token(b.Context(), current(), "Custom")
	must.Succeed(b, err)
	var verdict struct{ Valid bool }
	dotnet.Call(b, "/users/"+b.user.ID+"/token", map[string]string{"use": "Custom", "token": token}, &verdict)
	equal(b, "a bare token is valid", verdict.Valid, true)

	confirm := "/identity/confirmEmail?userId=" + b.user.ID + "&code="
	equal(b, "a code for another use", dotnet.Call(b, confirm+code(identity.ResetPassword), nil, nil), http.StatusUnauthorized)
	dotnet.Call(b, confirm+code(identity.EmailConfirmation), nil, nil)
	equal(b, "confirmed", b.sites.user(b, b.user.ID).EmailConfirmed, true)

	reset := map[string]string{"email": b.user.Email, "resetCode": code(identity.ResetPassword), "newPassword": dpref.Password + "2"}
	equal(b, "a reset", dotnet.Call(b, "/identity/resetPassword", reset, nil), http.StatusOK)
	equal(b, "the same again", dotnet.Call(b, "/identity/resetPassword", reset, nil), http.StatusBadRequest)

	const address = "New+tag@example.com"
	dotnet.Call(b, confirm+code(identity.ChangeEmail(address))+"&changedEmail="+url.QueryEscape(address), nil, nil)
	equal(b, "the address", b.sites.user(b, b.user.ID).Email, address)
}
