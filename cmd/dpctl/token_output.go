package main

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/tokenformat"
)

// tokenJSON is the output of token decode --json. It has one of its four parts.
type tokenJSON struct {
	Kind  tokenKind  `json:"kind"`
	KeyID core.KeyID `json:"keyId"`
	*ticketJSON
	*antiforgeryJSON
	*identityTokenJSON
	// Plaintext is for a kind whose contents dpctl does not take apart.
	Plaintext []byte `json:"plaintext,omitzero"`

	refusal error // why it is not in force
}

type antiforgeryJSON struct {
	SecurityToken  string `json:"securityToken"` // the same in a cookie and its request tokens
	Anonymous      *bool  `json:"anonymous,omitempty"`
	UserHash       string `json:"userHash,omitempty"`
	UserName       string `json:"userName,omitempty"`
	AdditionalData string `json:"additionalData,omitempty"`
}

type identityTokenJSON struct {
	Created       time.Time `json:"created"`
	UserID        string    `json:"userId"`
	Use           string    `json:"use"`
	SecurityStamp string    `json:"securityStamp"`
}

func (a *app) describeToken(ctx context.Context, provider *core.Provider, f *decodeFlags, token openedToken) (t tokenJSON, err error) {
	t.Kind = token.kind
	t.KeyID, _ = core.PayloadKeyID(token.sealed) // it has just opened
	var found cookie.Inspection
	var malformed error
	switch value := core.EncodePayload(token.sealed); token.kind {
	case kindCookie:
		found, err = a.inspectSession(ctx, provider, &f.sessions, cookie.Options{Scheme: token.scheme()}, value)
	case kindBearer:
		found, err = inspectCookie(ctx, provider, cookie.Options{BearerScheme: token.scheme()}, "Bearer "+value)
	case kindRefresh, kindOpenIddictAccess, kindOpenIddictRefresh, kindOpenIddictCode:
		if found.Ticket, malformed = cookie.DecodeTicket(token.plaintext); malformed == nil {
			found.Refusal = expiryOf(found.Ticket, token.kind)
		}
	case kindIdentity:
		t.identityTokenJSON, malformed = a.describeIdentityToken(token.plaintext)
	case kindAntiforgeryRequest:
		if t.antiforgeryJSON, malformed = describeAntiforgery(token.plaintext); t.Anonymous == nil {
			t.Kind = kindAntiforgeryCookie
		}
	default:
		t.Plaintext = append([]byte{}, token.plaintext...)
	}
	if malformed != nil {
		return t, invalid.errorf("the token is genuine, but cannot be read: %w", malformed)
	} else if found.Ticket != nil {
		t.ticketJSON, t.refusal = describeTicket(found), found.Refusal
		t.SignedIn = t.refusal == nil && (t.Kind == kindCookie || t.Kind == kindBearer)
	}
	return t, err
}

// expiryOf is all that can be held against a ticket that no authenticator takes.
// Only its issuer knows whether it is still good.
func expiryOf(ticket *cookie.Ticket, kind tokenKind) error {
	if expires, known := ticket.Expires(); !known && kind == kindRefresh {
		return fmt.Errorf("%w: the refresh token has no expiry", cookie.ErrInvalid)
	} else if known && !time.Now().Before(expires) {
		return fmt.Errorf("%w (at %s)", cookie.ErrExpired, formatTime(expires))
	}
	return nil
}

func (a *app) describeIdentityToken(plaintext []byte) (*identityTokenJSON, error) {
	t, err := tokenformat.ParseIdentity(plaintext)
	if err == nil && time.Since(t.Created) > tokenformat.IdentityLifetime {
		a.console.Warn("the token is over a day old, so it has expired unless the application sets a longer TokenLifespan")
	}
	return new(identityTokenJSON(t)), err
}

func describeAntiforgery(plaintext []byte) (*antiforgeryJSON, error) {
	t, err := tokenformat.ParseAntiforgery(plaintext)
	described := &antiforgeryJSON{SecurityToken: hex.EncodeToString(t.Secret[:]), UserName: t.UserName, AdditionalData: t.AdditionalData}
	if !t.IsCookie {
		described.Anonymous = new(!t.HasUserHash && t.UserName == "")
	}
	if t.HasUserHash {
		described.UserHash = hex.EncodeToString(t.UserHash[:])
	}
	return described, err
}

func (t tokenJSON) text() string {
	rows := table{{"Kind", string(t.Kind)}, {"Key", t.KeyID.String()}}
	switch {
	case t.ticketJSON != nil:
		return t.textAfter(rows)
	case t.identityTokenJSON != nil:
		rows.addIfSet("Created", formatTime(t.Created))
		rows.addIfSet("User id", t.UserID)
		rows.addIfSet("Use", t.Use)
		rows.addIfSet("Security stamp", t.SecurityStamp)
	case t.antiforgeryJSON == nil:
		rows.addIfSet("Plaintext", string(t.Plaintext))
	default:
		rows.addIfSet("Security token", t.SecurityToken)
		if t.Anonymous != nil && *t.Anonymous {
			rows.addIfSet("User", "anonymous")
		}
		rows.addIfSet("User hash", t.UserHash)
		rows.addIfSet("User name", t.UserName)
		rows.addIfSet("Additional data", t.AdditionalData)
	}
	return rows.String()
}
