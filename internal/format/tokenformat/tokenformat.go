// Package tokenformat has the purposes and the plaintext layouts of ASP.NET
// Core's sign-in tokens. docs/formats.md describes them.
package tokenformat

// The purposes. A cookie's chain is Cookie, the scheme, CookieVersion. A bearer
// token's is Bearer, the scheme, and Access or Refresh.
const (
	CookiePurpose        = "Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware"
	CookieVersionPurpose = "v2"
	BearerPurpose        = "Microsoft.AspNetCore.Authentication.BearerToken"
	AccessPurpose        = "BearerToken"
	RefreshPurpose       = "RefreshToken"
	AntiforgeryPurpose   = "Microsoft.AspNetCore.Antiforgery.AntiforgeryToken.v1"
	IdentityPurpose      = "DataProtectorTokenProvider"
)
