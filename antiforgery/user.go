package antiforgery

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

// identifiers are the claim types that identify a user, best first.
var identifiers = []string{"sub", cookie.ClaimNameIdentifier, "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/upn"}

// bind returns the request token of the request's user, without its secret.
func (g *Guard) bind(r *http.Request) (token, error) {
	user, err := g.options.User(r)
	switch {
	case errors.Is(err, cookie.ErrOutage):
		return token{}, fmt.Errorf("%w: %w", ErrOutage, err)
	case err != nil || user == nil:
		return token{}, nil //nolint:nilerr // any other error says why the user is anonymous
	}
	claims, err := identifyingClaims(user)
	if err != nil || claims == nil {
		return token{}, err
	}
	var text []byte
	for _, claim := range claims {
		for _, part := range []string{claim.Type, claim.Value, cmp.Or(claim.Issuer, "LOCAL AUTHORITY")} {
			text = tokenformat.AppendString(text, part)
		}
	}
	return token{HasUserHash: true, UserHash: sha256.Sum256(text)}, nil
}

// checkUser compares the users of two request tokens.
func checkUser(sent, want token) error {
	switch {
	case sent.HasUserHash == want.HasUserHash && sent.UserHash == want.UserHash && sent.UserName == "":
		return nil
	case !want.HasUserHash:
		return errSignedOut
	case !sent.HasUserHash && sent.UserName == "":
		return fmt.Errorf("%w: it was made before this user signed in", ErrWrongUser)
	}
	return ErrWrongUser
}

// identifyingClaims returns what .NET hashes, or nil for an anonymous user.
func identifyingClaims(user *cookie.Ticket) ([]cookie.Claim, error) {
	var all []cookie.Claim
	signedIn := false
	for _, identity := range user.Identities {
		if identity.AuthenticationType == "" {
			continue
		}
		for _, claimType := range identifiers {
			i := slices.IndexFunc(identity.Claims, func(c cookie.Claim) bool { return c.Type == claimType })
			if i >= 0 && identity.Claims[i].Value != "" {
				return identity.Claims[i : i+1], nil
			}
		}
		all, signedIn = append(all, identity.Claims...), true
	}
	if signedIn && len(all) == 0 {
		return nil, fmt.Errorf("%w: it has no claims", ErrUnidentifiedUser)
	}
	return all, sortAsDotNet(all)
}

// sortAsDotNet orders claims by type, and those of one type as .NET's unstable
// sort leaves them, where that is known.
func sortAsDotNet(claims []cookie.Claim) error {
	const stableUpTo = 16
	if len(claims) == 3 { // .NET has a special case, which can reorder equals
		for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, 2}} {
			if a, b := &claims[pair[0]], &claims[pair[1]]; compareTypes(*a, *b) > 0 {
				*a, *b = *b, *a
			}
		}
		return nil
	}
	slices.SortStableFunc(claims, compareTypes)
	for i := 1; i < len(claims) && len(claims) > stableUpTo; i++ {
		if claims[i].Type == claims[i-1].Type {
			return fmt.Errorf("%w: it has more than %d claims, and several of the type %q", ErrUnidentifiedUser, stableUpTo, claims[i].Type)
		}
	}
	return nil
}

func compareTypes(a, b cookie.Claim) int {
	return slices.Compare(utf16.Encode([]rune(a.Type)), utf16.Encode([]rune(b.Type)))
}
