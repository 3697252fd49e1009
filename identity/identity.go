// Package identity makes and checks the tokens with which ASP.NET Core Identity
// resets a password, confirms an e-mail address and changes one. A link that one
// side sent works on the other.
//
//	tokens, err := identity.New(provider, identity.Options{})
//	user := identity.User{ID: id, SecurityStamp: stamp}
//	code, err := tokens.Code(ctx, user, identity.ResetPassword)
//	err = tokens.Check(ctx, user, identity.ResetPassword, code)
//
// A token works until it expires or the user's stamp changes. So give the user a
// new stamp along with a new password or address, as Identity does.
package identity

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"time"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// Why a token was refused. Log the reason, and give the visitor one answer for
// all of them.
var (
	// ErrInvalid means that the token is forged or malformed, or is for another
	// application or key ring. The error also wraps the cause.
	ErrInvalid = errors.New("the token is not valid")
	// ErrExpired means that the token is older than [Options.Lifetime].
	ErrExpired = errors.New("the token has expired")
	// ErrWrongUser means that the token was made for another user.
	ErrWrongUser = errors.New("the token is for another user")
	// ErrWrongUse means that the token was made for another use or address.
	ErrWrongUse = errors.New("the token is for another use")
	// ErrStaleStamp means that the user's security stamp has changed, as it
	// does once a reset token has been used.
	ErrStaleStamp = errors.New("the user's security stamp has changed since the token was made")
)

// ErrOutage means that the key store or a vault failed, or that the provider is
// closed. The token may well be good. The error also wraps the cause.
var ErrOutage error = contract.Outage("the token cannot be checked now")

// A Use is what a token is good for, which Identity calls its purpose. An
// application may define its own.
type Use string

// The uses that Identity defines, besides [ChangeEmail].
const (
	ResetPassword     Use = "ResetPassword"
	EmailConfirmation Use = "EmailConfirmation"
)

// ChangeEmail is the use of a token that confirms a new address. The address
// must be given in the same spelling, and case, each time.
func ChangeEmail(newAddress string) Use { return Use("ChangeEmail:" + newAddress) }

// A User is two columns of AspNetUsers, as they are now. Both are needed.
type User struct {
	// ID is the id as .NET prints it, so a GUID is in lower case.
	ID            string
	SecurityStamp string
}

// Format prints the id alone, for every verb.
func (u User) Format(f fmt.State, verb rune) { redact.Format(f, verb, u.LogValue().String()) }

// LogValue gives the id alone.
func (u User) LogValue() slog.Value { return slog.StringValue(fmt.Sprintf("user %q", u.ID)) }

// Options are .NET's DataProtectionTokenProviderOptions. The zero value matches
// its defaults.
type Options struct {
	// Name is the token provider's, by default "DataProtectorTokenProvider".
	Name string
	// Lifetime is TokenLifespan, by default one day. A token holds only the
	// time at which it was made, so the side that checks it decides.
	Lifetime time.Duration
	// Now replaces time.Now.
	Now func() time.Time
}

// Tokens makes and checks tokens. It is safe for concurrent use.
type Tokens struct {
	protector *core.Protector
	lifetime  time.Duration
	now       func() time.Time
}

// New does no I/O. Its error matches [core.ErrMisconfigured].
func New(provider *core.Provider, options Options) (*Tokens, error) {
	t := &Tokens{lifetime: cmp.Or(options.Lifetime, tokenformat.IdentityLifetime), now: options.Now}
	switch {
	case provider == nil:
		return nil, misconfigured("the provider is nil")
	case t.lifetime < time.Second:
		return nil, misconfigured(fmt.Sprintf("the lifetime %v is under a second", t.lifetime))
	case t.now == nil:
		t.now = time.Now
	}
	t.protector = provider.Protector(cmp.Or(options.Name, tokenformat.IdentityPurpose))
	return t, nil
}

// Token returns a token as UserManager does, in standard base64. It must be
// escaped in a URL, where [Tokens.Code] need not be.
func (t *Tokens) Token(ctx context.Context, user User, use Use) (string, error) {
	if err := checkArguments(user, use); err != nil {
		return "", err
	}
	contents := tokenformat.Identity{Created: t.now(), UserID: user.ID, Use: string(use), SecurityStamp: user.SecurityStamp}
	sealed, err := t.protector.Protect(ctx, contents.Plaintext())
	if err != nil {
		return "", fmt.Errorf("cannot make a token: %w", err)
	}
	return base64.StdEncoding.EncodeToString(sealed), nil
}

// Code returns a token as Identity's pages and API put it into a link: encoded
// once more, in base64url.
func (t *Tokens) Code(ctx context.Context, user User, use Use) (string, error) {
	token, err := t.Token(ctx, user, use)
	return base64.RawURLEncoding.EncodeToString([]byte(token)), err
}

// Check returns nil if a token or a code is good for this user and use. Otherwise
// the error matches [ErrOutage], one of the reasons listed with [ErrInvalid], or
// [core.ErrMisconfigured] for a user or a use that no token can have.
func (t *Tokens) Check(ctx context.Context, user User, use Use, tokenOrCode string) error {
	if err := checkArguments(user, use); err != nil {
		return err
	}
	got, err := t.open(ctx, tokenOrCode)
	switch expires := got.Created.Add(t.lifetime); {
	case core.IsOutage(err):
		return fmt.Errorf("%w: %w", ErrOutage, err)
	case err != nil:
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	case got.UserID != user.ID:
		return fmt.Errorf("%w: %q, not %q", ErrWrongUser, got.UserID, user.ID)
	case got.Use != string(use):
		return fmt.Errorf("%w: %q, not %q", ErrWrongUse, got.Use, use)
	case t.now().After(expires):
		return fmt.Errorf("%w (at %s)", ErrExpired, expires.Format(time.RFC3339))
	case subtle.ConstantTimeCompare([]byte(got.SecurityStamp), []byte(user.SecurityStamp)) != 1:
		return ErrStaleStamp
	}
	return nil
}

func (t *Tokens) open(ctx context.Context, text string) (tokenformat.Identity, error) {
	sealed, err := decode(text)
	if err != nil {
		return tokenformat.Identity{}, err
	}
	plaintext, err := t.protector.Unprotect(ctx, sealed)
	if err != nil {
		return tokenformat.Identity{}, err
	}
	return tokenformat.ParseIdentity(plaintext)
}

// Format prints no key, for any verb.
func (t Tokens) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.LogValue().String()) }

// LogValue gives the lifetime alone.
func (t Tokens) LogValue() slog.Value {
	return slog.StringValue("Identity tokens that last " + t.lifetime.String())
}

func checkArguments(user User, use Use) error {
	for _, text := range []string{user.ID, user.SecurityStamp, string(use)} {
		// Without a stamp, nothing could ever use a token up.
		if text == "" || len(text) > maxFieldLength || !utf8.ValidString(text) {
			return misconfigured(fmt.Sprintf("the user's id, the security stamp and the use must each be UTF-8, of 1 to %d bytes", maxFieldLength))
		}
	}
	return nil
}

func misconfigured(why string) error {
	return fmt.Errorf("Identity's tokens are %w: %s", core.ErrMisconfigured, why)
}
