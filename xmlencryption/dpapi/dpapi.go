// Package dpapi encrypts keys at rest with Windows's own DPAPI or DPAPI-NG, as ASP.NET Core's
// ProtectKeysWithDpapi and ProtectKeysWithDpapiNG do.
//
// Its URLs are dpapi:, dpapi:machine and dpapi-ng:[RULE]. Whichever made it, an [Encryptor]
// decrypts both kinds of key, as far as Windows lets the account.
//
// The package compiles everywhere. Off Windows its constructors return an error that matches
// [errors.ErrUnsupported].
package dpapi

import (
	"context"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

const (
	classicType = "Microsoft.AspNetCore.DataProtection.XmlEncryption.DpapiXmlDecryptor, Microsoft.AspNetCore.DataProtection"
	ngType      = "Microsoft.AspNetCore.DataProtection.XmlEncryption.DpapiNGXmlDecryptor, Microsoft.AspNetCore.DataProtection"
)

// A Scope says who can decrypt with classic DPAPI.
type Scope int

const (
	// CurrentUser is the account that the process runs as. Its profile must be loaded.
	CurrentUser Scope = iota
	// LocalMachine is every account on this machine, so only the store's ACL keeps them out.
	LocalMachine
)

// An Encryptor encrypts in one way, and decrypts in all of them. It is safe for concurrent use.
//
// The zero value has the scope [CurrentUser]. It can be had on any system, and off Windows answers
// each call with the error that the constructors give.
type Encryptor struct {
	scope Scope
	rule  string // set for DPAPI-NG
}

// New returns an encryptor that uses classic DPAPI. Its keys open only on this machine, or with a
// roaming profile wherever that goes.
func New(scope Scope) (*Encryptor, error) {
	if scope != CurrentUser && scope != LocalMachine {
		return nil, contract.Misconfigured("%d is not a DPAPI scope", scope)
	}
	if err := supported(); err != nil {
		return nil, err
	}
	return &Encryptor{scope: scope}, nil
}

// NewNG returns an encryptor that uses DPAPI-NG with a protection descriptor rule, such as
// "SID=S-1-5-21-…" or "CERTIFICATE=HashId:…". The empty rule stands for the current account's SID.
// Windows judges the rule when a key is first encrypted.
func NewNG(rule string) (*Encryptor, error) {
	if rule != "" && (!strings.Contains(rule, "=") || strings.ContainsFunc(rule, unicode.IsControl)) {
		return nil, contract.Misconfigured("a DPAPI-NG rule is one line such as SID=S-1-5-21-… or LOCAL=user")
	}
	err := supported()
	if err == nil && rule == "" {
		rule, err = currentAccountRule()
	}
	if err != nil {
		return nil, err
	}
	return &Encryptor{rule: rule}, nil
}

// Open returns the encryptor for dpapi: (or dpapi:user), dpapi:machine or dpapi-ng:[RULE]. The
// rule is taken as written, with no percent-decoding.
func Open(_ context.Context, url string) (*Encryptor, error) {
	if scheme, rule, ok := strings.Cut(url, ":"); ok && strings.EqualFold(scheme, "dpapi-ng") {
		return NewNG(rule)
	}
	switch strings.ToLower(url) {
	case "dpapi:", "dpapi:user":
		return New(CurrentUser)
	case "dpapi:machine":
		return New(LocalMachine)
	}
	return nil, contract.Misconfigured("a DPAPI URL is dpapi:, dpapi:machine or dpapi-ng:RULE, with no parameters")
}

// String returns the encryptor's URL, with a long rule cut short.
func (e *Encryptor) String() string {
	switch {
	case e.rule != "":
		return fmt.Sprintf("dpapi-ng:%.200s", e.rule)
	case e.scope == LocalMachine:
		return "dpapi:machine"
	}
	return "dpapi:"
}

// Encrypt implements [core.XMLEncryptor].
func (e *Encryptor) Encrypt(ctx context.Context, element []byte) (encrypted []byte, decryptorType string, err error) {
	blob, err := interruptible(ctx, element, e.protect)
	if err != nil {
		return nil, "", fmt.Errorf("encrypting with %v: %w", e, err)
	}
	decryptorType = classicType
	if e.rule != "" {
		decryptorType = ngType
	}
	const envelope = `<encryptedKey xmlns=""><value>%s</value></encryptedKey>`
	return fmt.Appendf(nil, envelope, base64.StdEncoding.EncodeToString(blob)), decryptorType, nil
}

// DecryptorTypes implements [core.XMLDecryptor].
func (*Encryptor) DecryptorTypes() []string { return []string{classicType, ngType} }

// Decrypt implements [core.XMLDecryptor].
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	if err := supported(); err != nil {
		return nil, err
	}
	if contract.IsNamedOnly(ctx) && (decryptorType == ngType) != (e.rule != "") {
		return nil, contract.ErrNotNamed
	}
	_, blob, err := keyxml.ParseEnvelope(encrypted)
	if err != nil {
		return nil, fmt.Errorf("the DPAPI element is %w: %w", core.ErrDamaged, err)
	}
	open, needs := unprotectClassic, "DPAPI opens it only for the account, or on the machine, that encrypted it"
	if decryptorType == ngType {
		open, needs = unprotectNG, "DPAPI-NG opens it only for those whom its rule names"
	}
	element, err := interruptible(ctx, blob, open)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", needs, err)
	}
	return element, nil
}
