package keyxml

import (
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// SharedSecretType is the decryptorType of a key under a shared secret. It names
// the class in dotnet/SharedSecretDataProtection, and is stored, so it never changes.
const SharedSecretType = "SharedSecretDataProtection.SecretXmlDecryptor, SharedSecretDataProtection"

// A WrapperKind is the kind of thing that a key is encrypted with at rest.
type WrapperKind int

// The kinds.
const (
	NoWrapper WrapperKind = iota // the key is in the clear
	Certificate
	DPAPI // the first generation, which is bound to one machine or account
	DPAPING
	VaultKey
	UnversionedVaultKey // a Key Vault key whose version was not recorded
	KMS                 // some key of AWS KMS; only KMS can tell which
	SharedSecret
	CustomWrapper // an application's own decryptor class, which no URL can name
)

// IsDPAPI reports whether the kind is DPAPI of either generation.
func (k WrapperKind) IsDPAPI() bool { return k == DPAPI || k == DPAPING }

// AtRest says, for people, what the key is encrypted with, or "" if it is in the clear.
func (k *Key) AtRest() string { return k.atRest }

// WrapperKind returns the kind of what [Key.AtRest] names.
func (k *Key) WrapperKind() WrapperKind { return k.wrapperKind }

// A WrapperError means that no decryptor opened a secret.
type WrapperError struct {
	error
	Kind WrapperKind
}

// Unwrap leads to [ErrNoDecryptor], or to the failures of those that were tried.
func (e *WrapperError) Unwrap() error { return e.error }

// describe says what it takes to open an <encryptedSecret>. It is here, not
// in the drivers, because it matters most when the driver is missing.
func describe(secret *xmldoc.Node) (string, WrapperKind) {
	first := func(local string) *xmldoc.Node {
		if found := secret.Find(func(n *xmldoc.Node) bool { return n.Name.Local == local }); len(found) > 0 {
			return found[0]
		}
		return nil
	}
	name := TypeName(secret.Attr("decryptorType"))
	if strings.HasSuffix(name, ".AzureKeyVaultXmlDecryptor") { // of either package
		kid, kind := first("kid").Text(), VaultKey
		if strings.Count(strings.TrimRight(kid, "/"), "/") == 4 { // https://HOST/keys/NAME
			kind = UnversionedVaultKey
		}
		return redact.Line(fmt.Sprintf("Key Vault %.300s", kid)), kind
	}
	switch name {
	case decryptorNamespace + "EncryptedXmlDecryptor":
		if certificate, err := first("X509Certificate").Base64(); err == nil {
			return "certificate " + Thumbprint(certificate), Certificate
		}
		return "certificate", Certificate
	case decryptorNamespace + "DpapiXmlDecryptor":
		return "DPAPI", DPAPI
	case decryptorNamespace + "DpapiNGXmlDecryptor":
		return "DPAPI-NG", DPAPING
	case "AspNetCore.DataProtection.Aws.Kms.KmsXmlDecryptor":
		return "AWS KMS", KMS
	case TypeName(SharedSecretType):
		return redact.Line(fmt.Sprintf("secret %.16s", first("fingerprint").Text())), SharedSecret
	}
	return fmt.Sprintf("decryptor %.200q", name), CustomWrapper
}
