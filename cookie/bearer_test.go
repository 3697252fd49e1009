package cookie

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestBearerVectors(t *testing.T) {
	var file struct {
		Ring, App string
		Bearer    []struct {
			Reply             TokenPair
			Ticket            *Ticket
			SerializedRefresh []byte
		}
	}
	data, err := os.ReadFile(filepath.Join(vectorsDir, "tokens.json"))
	must.Succeed(t, errors.Join(err, json.Unmarshal(data, &file)))
	provider, err := dataprotection.Open(t.Context(), filepath.Join(vectorsDir, "rings", file.Ring),
		core.WithApplicationName(file.App), core.WithUnprotectOnly(), quiet)
	must.Succeed(t, err)
	defer provider.Close()
	v, s := file.Bearer[0], siteOn(t, provider, Options{BearerScheme: IdentityBearerScheme})
	ticket, err := s.AuthenticateToken(t.Context(), v.Reply.AccessToken)
	must.Succeed(t, err)
	sameTicket(t, ticket, v.Ticket)

	// Our refresh token for that user and expiry holds .NET's very bytes.
	refresh, err := openTicket(t.Context(), s.refreshTokens, v.Reply.RefreshToken)
	must.Succeed(t, err)
	s = newSite(t, Options{BearerScheme: IdentityBearerScheme})
	expires, _ := refresh.Expires()
	s.now = expires.Add(-14 * day)
	pair, err := s.IssueTokens(t.Context(), refresh)
	must.Succeed(t, err)
	serialized, err := s.refreshTokens.UnprotectString(t.Context(), pair.RefreshToken)
	must.Succeed(t, err)
	equal(t, "refresh token", serialized, string(v.SerializedRefresh))
}

func TestTokenPair(t *testing.T) {
	ann, banned := &account{stamp: "1", role: "admin"}, false
	s := newSite(t, Options{BearerScheme: IdentityBearerScheme, LoadUser: ann.load, Validate: func(r *http.Request, t *Ticket) (bool, error) {
		t.Identities[0].Claims[0].Value += "!"
		return !banned && r.URL.Path == "", r.Context().Err()
	}})
	authenticate := func(token string) error { _, err := s.AuthenticateToken(t.Context(), token); return err }
	refresh := func(token string) error { _, err := s.RefreshTokens(t.Context(), token); return err }
	pair, err := s.IssueTokens(t.Context(), ann.ticket())
	must.Succeed(t, err)
	equal(t, "type and life", [2]any{pair.TokenType, pair.ExpiresIn}, [2]any{"Bearer", int64(3600)})

	s.now = start.Add(time.Hour - time.Second)
	must.Succeed(t, authenticate(pair.AccessToken))
	must.Succeed(t, authenticate("bearer  "+pair.AccessToken))
	equal(t, "loads", ann.loads, 0)
	wantOnly(t, authenticate(""), ErrMissing)
	wantOnly(t, authenticate(pair.RefreshToken), ErrInvalid)
	wantOnly(t, authenticate(s.seal(s.cookies, user("ann"))), ErrInvalid)
	wantOnly(t, refresh(pair.AccessToken), ErrInvalid)
	banned = true
	wantOnly(t, authenticate(pair.AccessToken), ErrRejected)
	wantOnly(t, refresh(pair.RefreshToken), ErrRejected)
	banned, ann.role, s.now = false, "guest", start.Add(time.Hour)
	wantOnly(t, authenticate(pair.AccessToken), ErrExpired)

	second, err := s.RefreshTokens(t.Context(), pair.RefreshToken)
	must.Succeed(t, err)
	ticket, err := s.AuthenticateToken(t.Context(), second.AccessToken)
	must.Succeed(t, err)
	equal(t, "name and role", ticket.Name()+ticket.Roles()[0], "ann!guest")

	s.now = start.Add(14 * day)
	wantOnly(t, refresh(pair.RefreshToken), ErrExpired)
	ann.failure = errDown
	wantOnly(t, refresh(second.RefreshToken), ErrOutage)
	ann.failure, ann.stamp = nil, "2"
	wantOnly(t, refresh(second.RefreshToken), ErrRejected)
}

func TestTokenCallsThatLackAnOption(t *testing.T) {
	s := newSite(t, Options{})
	_, authenticateErr := s.AuthenticateToken(t.Context(), "x")
	_, issueErr := s.IssueTokens(t.Context(), user("ann"))
	_, refreshErr := s.RefreshTokens(t.Context(), "x")
	_, uncheckedErr := newSite(t, Options{BearerScheme: "b"}).RefreshTokens(t.Context(), "x")
	for _, err := range []error{authenticateErr, issueErr, refreshErr, uncheckedErr} {
		equal(t, "misconfigured", errors.Is(err, core.ErrMisconfigured), true)
	}
	for _, ticket := range []*Ticket{nil, {}, bigUser(200_000)} {
		_, err := newSite(t, Options{BearerScheme: "b"}).IssueTokens(t.Context(), ticket)
		equal(t, "refused", err != nil, true)
	}
}

func TestBearerOnly(t *testing.T) {
	s := newSite(t, Options{BearerScheme: IdentityBearerScheme, BearerOnly: true})
	r := request(siteOn(t, s.provider, Options{}).signIn(user("ann")))
	v := s.visit(r, s.SignOut)
	wantOnly(t, v.err, ErrMissing)
	equal(t, "cookies set", len(v.cookies), 0)
	equal(t, "SignIn fails", s.SignIn(httptest.NewRecorder(), r, user("ann")) != nil, true)

	pair, err := s.IssueTokens(t.Context(), user("bob"))
	must.Succeed(t, err)
	r.Header.Set("Authorization", "Bearer "+pair.AccessToken)
	equal(t, "name", s.visit(r).ticket.Name(), "bob")
}
