package keyxml

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	namespace          = "http://schemas.asp.net/2015/03/dataProtection"
	decryptorNamespace = "Microsoft.AspNetCore.DataProtection.XmlEncryption."
	// .NET's "no encryption" still wraps the secret.
	nullDecryptor = decryptorNamespace + "NullXmlDecryptor"
	// A decrypted element may hold another encrypted one.
	maxLayers = 4
	// .NET writes one. Each costs a call to a vault, or an RSA operation.
	maxSecrets = 16
)

// Encryptor is core.XMLEncryptor, which this package cannot import.
type Encryptor interface {
	Encrypt(ctx context.Context, element []byte) (encrypted []byte, decryptorType string, err error)
}

// Decryptor is core.XMLDecryptor.
type Decryptor interface {
	DecryptorTypes() []string
	Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error)
}

// Decryptors are tried in order.
type Decryptors []Decryptor

// DecryptorsOf converts a slice of core.XMLDecryptor.
func DecryptorsOf[D Decryptor](decryptors []D) Decryptors {
	converted := make(Decryptors, len(decryptors))
	for i, decryptor := range decryptors {
		converted[i] = decryptor
	}
	return converted
}

// ErrNoDecryptor means that none of the decryptors answers to a secret's type.
var ErrNoDecryptor = errors.New("no decryptor for that was given")

var errTooManySecrets = fmt.Errorf("it has more than the limit of %d secrets", maxSecrets)

// IsEncryptedSecret reports whether a node is what an encryptor left in place of a secret.
func IsEncryptedSecret(n *xmldoc.Node) bool { return n.Is(namespace, "encryptedSecret") }

// IsClearSecret reports whether a node is itself to be encrypted. A master key
// counts even unmarked, so that none is ever left in the clear.
func IsClearSecret(n *xmldoc.Node) bool {
	marker := n.AttrNS(namespace, "requiresEncryption")
	return strings.EqualFold(marker, "true") || marker == "1" || n.Is("", "masterKey")
}

// IsEncrypted reports whether an element has a secret that needs a decryptor.
func IsEncrypted(root *xmldoc.Node) bool { return len(realSecrets(root)) > 0 }

// HasClearSecret reports whether an element has a secret that anyone can read.
func HasClearSecret(root *xmldoc.Node) bool { return len(root.Find(IsClearSecret)) > 0 }

// IsEncrypted reports whether the key needs a decryptor.
func (k *Key) IsEncrypted() bool { return k.atRest != "" }

func realSecrets(root *xmldoc.Node) []*xmldoc.Node {
	return root.Find(func(n *xmldoc.Node) bool {
		return IsEncryptedSecret(n) && TypeName(n.Attr("decryptorType")) != nullDecryptor
	})
}

// Conceal returns an element with each secret that is in the clear encrypted.
func Conceal(ctx context.Context, root *xmldoc.Node, encryptor Encryptor) ([]byte, error) {
	if len(root.Find(IsClearSecret)) > maxSecrets {
		return nil, errTooManySecrets
	}
	return root.Rewrite(IsClearSecret, func(secret *xmldoc.Node) ([]byte, error) {
		encrypted, decryptorType, err := encryptor.Encrypt(ctx, secret.Bytes())
		if err != nil {
			return nil, err
		}
		child, err := xmldoc.Parse(encrypted)
		if err != nil {
			return nil, fmt.Errorf("the encryptor's output is not an element: %w", err)
		}
		return fmt.Appendf(nil, `<encryptedSecret decryptorType="%s" xmlns="%s">%s</encryptedSecret>`,
			xmldoc.Escape(decryptorType), namespace, child.EmbeddableBytes()), nil
	})
}

// Reveal returns an element with every secret decrypted.
func Reveal(ctx context.Context, root *xmldoc.Node, decryptors Decryptors) (*xmldoc.Node, error) {
	for layer := 0; ; layer++ {
		switch secrets := len(root.Find(IsEncryptedSecret)); {
		case secrets == 0:
			return root, nil
		case layer == maxLayers:
			return nil, fmt.Errorf("it has more than %d layers of encryption", maxLayers)
		case secrets > maxSecrets:
			return nil, errTooManySecrets
		}
		revealed, err := root.Rewrite(IsEncryptedSecret, func(secret *xmldoc.Node) ([]byte, error) {
			element, err := decryptors.open(ctx, secret)
			if err != nil {
				name, kind := describe(secret)
				return nil, &WrapperError{fmt.Errorf("it is encrypted at rest with %s: %w", name, err), kind}
			}
			if secret.InheritsDefaultNamespace() {
				return element.EmbeddableBytes(), nil
			}
			return element.Bytes(), nil
		})
		if err != nil {
			return nil, err
		}
		if root, err = xmldoc.Parse(revealed); err != nil {
			return nil, fmt.Errorf("once decrypted, %w", err)
		}
	}
}

func (ds Decryptors) open(ctx context.Context, secret *xmldoc.Node) (*xmldoc.Node, error) {
	if len(secret.Children) != 1 {
		return nil, errors.New("its <encryptedSecret> does not have exactly one child")
	}
	child, wanted := secret.Children[0], TypeName(secret.Attr("decryptorType"))
	if wanted == nullDecryptor && len(child.Children) == 1 {
		return child.Children[0], nil
	}

	var failures error
	for _, decryptor := range ds {
		for _, name := range decryptor.DecryptorTypes() {
			if TypeName(name) != wanted {
				continue
			}
			plaintext, err := decryptor.Decrypt(ctx, child.Bytes(), name)
			if err == nil {
				if element, err := xmldoc.Parse(plaintext); err == nil {
					return element, nil
				}
				err = errNotAnElement
			}
			if failures != nil {
				err = fmt.Errorf("%w; %w", failures, err)
			}
			failures = err
			break
		}
	}
	return nil, cmp.Or(failures, ErrNoDecryptor)
}

// The detail of a parse error would tell whoever can write to the store
// something of what a doctored ciphertext decrypts to.
var errNotAnElement = errors.New("it does not decrypt to an XML element")
