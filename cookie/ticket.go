package cookie

import (
	"cmp"
	"iter"
	"slices"
	"unicode"
	"unicode/utf8"
)

// Claim types that ASP.NET Core uses by default.
const (
	ClaimName  = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"
	ClaimRole  = "http://schemas.microsoft.com/ws/2008/06/identity/claims/role"
	ClaimEmail = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress"
	// ClaimNameIdentifier holds the user's id.
	ClaimNameIdentifier = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier"
	// ClaimSecurityStamp holds a value that ASP.NET Core Identity replaces in
	// its database when the user's credentials change.
	ClaimSecurityStamp = "AspNet.Identity.SecurityStamp"
)

const (
	defaultValueType = "http://www.w3.org/2001/XMLSchema#string"
	defaultIssuer    = "LOCAL AUTHORITY"
)

// A Ticket is what a cookie or a bearer token holds: the user's identities,
// which .NET calls the principal, and the properties of the session.
//
// A ticket may carry tokens, so printing or logging one shows only its scheme
// and the user's name. Its JSON form has everything.
type Ticket struct {
	// Scheme is the scheme that issued the ticket. SignIn ignores it.
	Scheme string `json:"scheme"`
	// Identities has the primary identity first.
	Identities []Identity `json:"identities"`
	// Properties is .NET's AuthenticationProperties.Items. Methods such as
	// [Ticket.Expires] read and set the keys that have a meaning here.
	Properties map[string]string `json:"properties"`
}

// An Identity is a set of claims about the user from one source.
type Identity struct {
	// AuthenticationType says how the user signed in. It is usually the scheme.
	// An identity without one is not signed in.
	AuthenticationType string `json:"authenticationType"`
	// NameClaimType is [ClaimName] if empty.
	NameClaimType string `json:"nameClaimType"`
	// RoleClaimType is [ClaimRole] if empty.
	RoleClaimType string  `json:"roleClaimType"`
	Claims        []Claim `json:"claims"`
	// BootstrapContext is the token that the identity was made from, if kept.
	BootstrapContext string `json:"bootstrapContext,omitempty"`
	// Actor is the party that acts on this identity's behalf, if any.
	Actor *Identity `json:"actor,omitempty"`
}

// A Claim is one statement about the user. Only Type and Value need be set.
// Since the value may be a secret, printing or logging a claim shows its type.
type Claim struct {
	Type  string `json:"type"`
	Value string `json:"value"`
	// ValueType is XML Schema's string type if empty.
	ValueType string `json:"valueType"`
	// Issuer is "LOCAL AUTHORITY" if empty.
	Issuer string `json:"issuer"`
	// OriginalIssuer is Issuer if empty.
	OriginalIssuer string            `json:"originalIssuer"`
	Properties     map[string]string `json:"properties,omitempty"`
}

// Name returns the primary identity's name, like .NET's User.Identity.Name.
func (t *Ticket) Name() string {
	if len(t.Identities) == 0 {
		return ""
	}
	return t.Identities[0].name()
}

// Claim returns the first claim of a type, in any identity. As in .NET, the
// case of the type is ignored, and actors are not searched.
func (t *Ticket) Claim(claimType string) (Claim, bool) {
	for _, identity := range t.Identities {
		for claim := range identity.claimsOf(claimType) {
			return claim, true
		}
	}
	return Claim{}, false
}

// Claims is like [Ticket.Claim], and returns every claim of the type.
func (t *Ticket) Claims(claimType string) (claims []Claim) {
	for _, identity := range t.Identities {
		claims = slices.AppendSeq(claims, identity.claimsOf(claimType))
	}
	return claims
}

// Roles returns the roles of all identities, each by its own RoleClaimType.
func (t *Ticket) Roles() []string { return slices.Collect(t.roles) }

// HasRole is .NET's User.IsInRole. The case of the role matters.
func (t *Ticket) HasRole(role string) bool {
	for held := range t.roles { // which spares each request a list
		if held == role {
			return true
		}
	}
	return false
}

func (t *Ticket) roles(yield func(string) bool) {
	for _, identity := range t.Identities {
		for claim := range identity.claimsOf(cmp.Or(identity.RoleClaimType, ClaimRole)) {
			if !yield(claim.Value) {
				return
			}
		}
	}
}

// hasUser is the test of a bare [Authorize]: any identity will do.
func (t *Ticket) hasUser() bool {
	return slices.ContainsFunc(t.Identities, func(i Identity) bool { return i.AuthenticationType != "" })
}

func (i Identity) name() string {
	for claim := range i.claimsOf(cmp.Or(i.NameClaimType, ClaimName)) {
		return claim.Value
	}
	return ""
}

func (i Identity) claimsOf(claimType string) iter.Seq[Claim] {
	return func(yield func(Claim) bool) {
		for n := range i.Claims {
			if equalIgnoringCase(i.Claims[n].Type, claimType) && !yield(i.Claims[n]) {
				return
			}
		}
	}
}

// equalIgnoringCase is .NET's OrdinalIgnoreCase. Unlike strings.EqualFold, it
// takes no other letter, such as the Kelvin sign, for an ASCII one.
func equalIgnoringCase(a, b string) bool {
	if a == b {
		return true
	}
	for a != "" && b != "" {
		x, xSize := utf8.DecodeRuneInString(a)
		y, ySize := utf8.DecodeRuneInString(b)
		if x != y && ((x < utf8.RuneSelf) != (y < utf8.RuneSelf) || unicode.ToUpper(x) != unicode.ToUpper(y)) {
			return false
		}
		a, b = a[xSize:], b[ySize:]
	}
	return a == b
}
