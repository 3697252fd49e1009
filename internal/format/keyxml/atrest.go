package keyxml

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// AtRest says what the key is encrypted with, or "" if it is in the clear.
func (k *Key) AtRest() string { return k.atRest }

// A WrapperKind sorts what keys are encrypted with, by what can go wrong with it.
type WrapperKind int

// The kinds.
const (
	OtherWrapper WrapperKind = iota // or none
	Certificate
	DPAPI               // of either generation
	UnversionedVaultKey // a Key Vault key whose version was not recorded
	KMS                 // some key of AWS KMS; only KMS can tell which
)

// WrapperKind returns the kind of what [Key.AtRest] names.
func (k *Key) WrapperKind() WrapperKind { return k.wrapperKind }

func atRest(root *xmldoc.Node) (string, WrapperKind) {
	if secrets := realSecrets(root); len(secrets) > 0 {
		return describe(secrets[0])
	}
	return "", OtherWrapper
}

var unversionedKid = regexp.MustCompile(`^https://[^/]+/keys/[^/]+/*$`)

// describe says what it takes to open an <encryptedSecret>. It is here, not
// in the drivers, because it matters most when the driver is missing.
func describe(secret *xmldoc.Node) (string, WrapperKind) {
	first := func(local string) *xmldoc.Node {
		if found := secret.Find(func(n *xmldoc.Node) bool { return n.Name.Local == local }); len(found) > 0 {
			return found[0]
		}
		return nil
	}
	switch name := TypeName(secret.Attr("decryptorType")); {
	case name == decryptorNamespace+"EncryptedXmlDecryptor":
		if certificate, err := first("X509Certificate").Base64(); err == nil {
			return "certificate " + Thumbprint(certificate), Certificate
		}
		return "certificate", Certificate
	case name == decryptorNamespace+"DpapiXmlDecryptor":
		return "DPAPI", DPAPI
	case name == decryptorNamespace+"DpapiNGXmlDecryptor":
		return "DPAPI-NG", DPAPI
	case strings.HasSuffix(name, ".AzureKeyVaultXmlDecryptor"):
		kid, kind := first("kid").Text(), OtherWrapper
		if unversionedKid.MatchString(kid) {
			kind = UnversionedVaultKey
		}
		return redact.Line(fmt.Sprintf("Key Vault %.300s", kid)), kind
	case name == "AspNetCore.DataProtection.Aws.Kms.KmsXmlDecryptor":
		return "AWS KMS", KMS
	default:
		return fmt.Sprintf("decryptor %.200q", name), OtherWrapper
	}
}
