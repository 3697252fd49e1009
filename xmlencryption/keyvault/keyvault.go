// Package keyvault encrypts the keys of a ring with an RSA key in Azure Key
// Vault, in the form of ASP.NET Core's ProtectKeysWithAzureKeyVault.
//
// Importing it registers the URL scheme keyvault; see [Open].
//
// The identity needs the wrapKey and unwrapKey permissions. Only
// [Encryptor.Diagnose] uses get. .NET peers need get as well, or they store keys
// that do not say which version of the vault key they need.
//
// A secret is encrypted with AES-128-CBC, under a key that the vault wraps with
// RSA-OAEP. Where the vault answered a failed call, errors.As finds the
// *azcore.ResponseError.
//
// The vault does the RSA, so the package works under GODEBUG=fips140=only.
package keyvault

import (
	"context"
	"errors"
	"fmt"

	"github.com/Azure/azure-sdk-for-go/sdk/security/keyvault/azkeys"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/cloudclient"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
)

const (
	decryptorType = "Azure.Extensions.AspNetCore.DataProtection.Keys.AzureKeyVaultXmlDecryptor, " +
		"Azure.Extensions.AspNetCore.DataProtection.Keys"
	formerDecryptorType = "Microsoft.AspNetCore.DataProtection.AzureKeyVault.AzureKeyVaultXmlDecryptor, " +
		"Microsoft.AspNetCore.DataProtection.AzureKeyVault"

	sessionKeySize = 16
)

type label = cloudclient.Label

// An Encryptor encrypts keys with one key of a vault, and decrypts those that
// were encrypted with any key or version in that vault. It is safe for
// concurrent use.
type Encryptor struct {
	label
	client *azkeys.Client
	key    keyID
}

var (
	_ core.XMLEncryptorDecryptor = (*Encryptor)(nil)
	_ core.Diagnoser             = (*Encryptor)(nil)
)

// New returns an Encryptor for the key https://HOST/keys/NAME[/VERSION], given
// a client for the vault at HOST. With no version, each new key of the ring is
// wrapped with the version that is current then. New makes no request.
//
// Errors wrap [core.ErrMisconfigured].
func New(client *azkeys.Client, keyID string) (*Encryptor, error) {
	if client == nil {
		return nil, contract.Misconfigured("no Key Vault client was given")
	}
	key, ok := parseKeyID(keyID)
	if !ok {
		return nil, contract.Misconfigured("a key id has the form https://%s", keyIDForm)
	}
	return &Encryptor{label: label("vault key " + key.String()), client: client, key: key}, nil
}

// Encrypt implements [core.XMLEncryptor]. It records the version of the vault
// key that it used.
func (e *Encryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	key, sealed, err := xmlcbc.Seal(element, sessionKeySize)
	if err != nil {
		return nil, "", err
	}
	defer clear(key)
	reply, err := request(wrap, e.key, func() (azkeys.WrapKeyResponse, error) {
		return e.client.WrapKey(ctx, e.key.name, e.key.version, withOAEP(key), nil)
	})
	if err != nil {
		return nil, "", err
	}
	if reply.KID == nil || len(reply.Result) == 0 {
		return nil, "", failed(wrap, e.key, core.ErrUnavailable, "the reply is incomplete", nil)
	}
	// Under any other id, the key might not be found again.
	used, ok := parseKeyID(string(*reply.KID))
	if !ok || used.version == "" || !e.key.names(used) {
		return nil, "", failed(wrap, e.key, core.ErrMisconfigured,
			"the vault answered for "+string(*reply.KID)+", which is not a version of that key", nil)
	}
	return envelope{key: used, wrappedKey: reply.Result, sealed: sealed}.marshal(), decryptorType, nil
}

// DecryptorTypes implements [core.XMLDecryptor]. It lists the types of
// Microsoft's current package and of its predecessor.
func (e *Encryptor) DecryptorTypes() []string { return []string{decryptorType, formerDecryptorType} }

// Decrypt implements [core.XMLDecryptor]. For a key id that is malformed or is
// in another vault, it makes no request and asks for no token.
//
// A stored id with no version is tried with the Encryptor's own version of that
// key, if it has one, and then with the vault's current version.
func (e *Encryptor) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	stored, err := parseEnvelope(encrypted)
	if err != nil {
		return nil, fmt.Errorf("the vault-encrypted secret is %w: %w", core.ErrDamaged, err)
	}
	if stored.key.host != e.key.host {
		return nil, fmt.Errorf("it needs the vault key %v, which is not in the configured vault %s", stored.key, e.key.host)
	}
	if contract.IsNamedOnly(ctx) && !e.key.names(stored.key) {
		return nil, contract.ErrNotNamed
	}
	if stored.key.version != "" {
		return e.open(ctx, stored, stored.key)
	}
	return e.openUnversioned(ctx, stored)
}

func (e *Encryptor) openUnversioned(ctx context.Context, stored envelope) ([]byte, error) {
	var ownErr error
	if e.key.version != "" && e.key.names(stored.key) {
		element, err := e.open(ctx, stored, e.key)
		if err == nil || errors.Is(err, core.ErrUnavailable) {
			return element, err
		}
		if !errors.Is(err, core.ErrDamaged) {
			ownErr = err // it may be the right version, and be disabled
		}
	}
	element, err := e.open(ctx, stored, stored.key)
	switch {
	case !errors.Is(err, core.ErrDamaged):
		return element, err
	case ownErr != nil:
		return nil, ownErr
	}
	// The wrong version and an altered secret look the same.
	return nil, contract.WithRemedy(
		failed(unwrap, stored.key, core.ErrMisconfigured, "the secret does not record the key's version, and the version tried does not open it; "+
			"if the key was rotated, give the earlier version in a decryptor's URL", nil),
		"Add a decryptor for each earlier version of the vault key, as keyvault://HOST/keys/NAME/VERSION.")
}

func (e *Encryptor) open(ctx context.Context, stored envelope, with keyID) ([]byte, error) {
	reply, err := request(unwrap, with, func() (azkeys.UnwrapKeyResponse, error) {
		return e.client.UnwrapKey(ctx, with.name, with.version, withOAEP(stored.wrappedKey), nil)
	})
	if err != nil {
		return nil, err
	}
	defer clear(reply.Result)
	if len(reply.Result) == 0 {
		return nil, failed(unwrap, with, core.ErrUnavailable, "the reply is incomplete", nil)
	}
	element, ok := stored.sealed.Open(reply.Result)
	if !ok {
		return nil, fmt.Errorf("the secret encrypted with the vault key %v is %w: it does not decrypt", with, core.ErrDamaged)
	}
	return element, nil
}

func withOAEP(value []byte) azkeys.KeyOperationParameters {
	return azkeys.KeyOperationParameters{Algorithm: new(azkeys.EncryptionAlgorithmRSAOAEP), Value: value}
}
