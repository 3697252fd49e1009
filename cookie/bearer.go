package cookie

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/web"
)

// A TokenPair is what the login and refresh endpoints of Identity's API answer.
// Its JSON is theirs. Printing or logging it shows neither token.
type TokenPair struct {
	// TokenType is "Bearer".
	TokenType   string `json:"tokenType"`
	AccessToken string `json:"accessToken"`
	// ExpiresIn is the access token's lifetime, in seconds.
	ExpiresIn    int64  `json:"expiresIn"`
	RefreshToken string `json:"refreshToken"`
}

const (
	bearerPrefix = "Bearer "
	// These follow the scheme in a token's ticket.
	accessTokenSuffix, refreshTokenSuffix = ":AccessToken", ":RefreshToken"
)

var (
	errNoToken        = fmt.Errorf("%w and no bearer token", ErrMissing)
	errNoBearerScheme = fmt.Errorf("bearer tokens are %w: Options.BearerScheme is not set", core.ErrMisconfigured)
	errNoLoadUser     = fmt.Errorf("refreshing is %w: it needs Options.LoadUser to check the security stamp", core.ErrMisconfigured)
)

func cutBearer(authorization string) (token string, found bool) {
	if !web.HasPrefixFold(authorization, bearerPrefix) {
		return authorization, false
	}
	return strings.TrimLeft(authorization[len(bearerPrefix):], " "), true
}

// AuthenticateToken is [Authenticator.Authenticate] for gRPC and WebSockets. It
// takes an access token, with or without "Bearer " before it, and needs
// [Options.BearerScheme]. [Options.Validate] gets a request that has only the
// context and an Authorization header.
func (a *Authenticator) AuthenticateToken(ctx context.Context, token string) (*Ticket, error) {
	if a.accessTokens == nil {
		return nil, errNoBearerScheme
	}
	if token, _ = cutBearer(token); token == "" {
		return nil, errNoToken
	}
	return a.Authenticate(bareRequest(ctx, http.Header{"Authorization": {bearerPrefix + token}}))
}

func bareRequest(ctx context.Context, header http.Header) *http.Request {
	return (&http.Request{URL: new(url.URL), Header: header, Body: http.NoBody}).WithContext(ctx)
}

// IssueTokens signs a user in as Identity's API does, and needs
// [Options.BearerScheme]. The tokens hold the ticket's identities and none of its
// properties. To be refreshed, they need the user's id and security stamp.
func (a *Authenticator) IssueTokens(ctx context.Context, ticket *Ticket) (TokenPair, error) {
	if a.accessTokens == nil {
		return TokenPair{}, errNoBearerScheme
	}
	pair := TokenPair{TokenType: "Bearer", ExpiresIn: int64(a.options.AccessTokenLifetime / time.Second)}
	err := checkPrincipal(ticket)
	if err == nil {
		pair.AccessToken, err = a.token(ctx, a.accessTokens, accessTokenSuffix, ticket, a.options.AccessTokenLifetime)
	}
	if err == nil {
		pair.RefreshToken, err = a.token(ctx, a.refreshTokens, refreshTokenSuffix, ticket, a.options.RefreshTokenLifetime)
	}
	if err != nil {
		return TokenPair{}, fmt.Errorf("cannot issue tokens: %w", err)
	}
	return pair, nil
}

func (a *Authenticator) token(ctx context.Context, protector *core.Protector, kind string, user *Ticket, lifetime time.Duration) (string, error) {
	t := &Ticket{Scheme: a.options.BearerScheme + kind, Identities: user.Identities}
	t.SetExpires(a.options.Now().Add(lifetime))
	serialized, err := EncodeTicket(t)
	if err != nil {
		return "", err
	}
	token, err := protector.ProtectString(ctx, string(serialized))
	if len(token) > web.MaxValueLength {
		return "", fmt.Errorf("a token would be longer than %d KiB", web.MaxValueLength>>10)
	}
	return token, err
}

// RefreshTokens trades a refresh token for a new pair, with the identities that
// [Options.LoadUser] builds, if the security stamp still holds and
// [Options.Validate] agrees. As in .NET, the old token stays usable.
//
// Without LoadUser or [Options.BearerScheme], the error matches
// [core.ErrMisconfigured]. Otherwise it is one of those of
// [Authenticator.Authenticate]: answer 503 for [ErrOutage], and 401 for the rest.
func (a *Authenticator) RefreshTokens(ctx context.Context, refreshToken string) (TokenPair, error) {
	switch {
	case a.refreshTokens == nil:
		return TokenPair{}, errNoBearerScheme
	case a.options.LoadUser == nil:
		return TokenPair{}, errNoLoadUser
	}
	ticket, err := openTicket(ctx, a.refreshTokens, refreshToken)
	if err == nil {
		err = refusal(ticket, true, a.options.Now())
	}
	if err == nil {
		err = a.checkStamp(ctx, ticket)
	}
	if err != nil {
		return TokenPair{}, err
	}
	pair, err := a.IssueTokens(ctx, ticket) // before Validate, whose changes do not last
	if err != nil {
		return TokenPair{}, fmt.Errorf("%w: %w", ErrOutage, err)
	}
	if err := a.validate(bareRequest(ctx, http.Header{}), ticket); err != nil {
		return TokenPair{}, err
	}
	return pair, nil
}
