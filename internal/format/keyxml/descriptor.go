package keyxml

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	descriptorNamespace = "Microsoft.AspNetCore.DataProtection.AuthenticatedEncryption.ConfigurationModel."
	standardDescriptor  = "AuthenticatedEncryptorDescriptorDeserializer"
)

// TypeName reduces a .NET type name to what identifies it in every version.
func TypeName(qualified string) string {
	name, _, _ := strings.Cut(qualified, ",")
	name = strings.TrimSpace(name)
	if rest, legacy := strings.CutPrefix(name, "Microsoft.AspNet."); legacy {
		return "Microsoft.AspNetCore." + rest
	}
	return name
}

// Suite returns the key's algorithms, or why it is of an unknown type.
func (k *Key) Suite() (*payload.Suite, error) { return k.suite, k.suiteErr }

// .NET takes the one child of the outer descriptor, whatever its name.
func innerDescriptor(root *xmldoc.Node) *xmldoc.Node {
	outer := root.Child("descriptor")
	if outer != nil && len(outer.Children) == 1 && !IsEncryptedSecret(outer.Children[0]) {
		return outer.Children[0]
	}
	return outer.Child("descriptor")
}

func suiteOf(root *xmldoc.Node) (*payload.Suite, error) {
	outer := root.Child("descriptor")
	inner := innerDescriptor(root)
	if inner == nil {
		return nil, fmt.Errorf("%w (%.200q, with no <descriptor>)", ErrUnknownType, TypeName(outer.Attr("deserializerType")))
	}
	encryption := inner.Child("encryption")
	cipher, sized := encryption.Attr("algorithm"), "AES_"+encryption.Attr("keyLength")

	name, parse := "", payload.ParseSuite
	switch kind := TypeName(outer.Attr("deserializerType")); kind {
	case descriptorNamespace + standardDescriptor:
		if name = cipher; !strings.HasSuffix(cipher, "_GCM") {
			name += "+" + inner.Child("validation").Attr("algorithm")
		}
	case descriptorNamespace + "Managed" + standardDescriptor:
		if slices.Contains([]string{"Aes", "AesCng", "AesCryptoServiceProvider", "AesManaged"}, AlgorithmName(cipher)) {
			name, parse = sized+"_CBC+"+AlgorithmName(inner.Child("validation").Attr("algorithm")), payload.ParseManagedSuite
		}
	case descriptorNamespace + "CngCbc" + standardDescriptor:
		if strings.EqualFold(cipher, "AES") {
			name = sized + "_CBC+HMAC" + inner.Child("hash").Attr("algorithm")
		}
	case descriptorNamespace + "CngGcm" + standardDescriptor:
		if strings.EqualFold(cipher, "AES") {
			name = sized + "_GCM"
		}
	default:
		return nil, fmt.Errorf("%w (%.200q)", ErrUnknownType, kind)
	}

	suite, err := parse(name)
	if err != nil {
		return nil, fmt.Errorf("%w (the algorithms %.200q)", ErrUnknownType, cmp.Or(name, cipher))
	}
	return suite, nil
}

// AlgorithmName shortens "System.Security.Cryptography.Aes, mscorlib" to "Aes".
// .NET names a managed algorithm either way.
func AlgorithmName(name string) string {
	return strings.TrimPrefix(TypeName(name), "System.Security.Cryptography.")
}

// Open decrypts the key if it has to, and makes it ready for use.
func (k *Key) Open(ctx context.Context, decryptors Decryptors) (*payload.Key, error) {
	revealed, err := k.Revealed(ctx, decryptors)
	if err != nil {
		return nil, err
	}
	if revealed != k {
		defer clear(revealed.master)
		defer clear(revealed.xml)
	}
	return payload.NewKey(k.ID, k.suite, revealed.master)
}

// Revealed returns the key with its secrets decrypted. It opens with no decryptor.
func (k *Key) Revealed(ctx context.Context, decryptors Decryptors) (*Key, error) {
	if k.suiteErr != nil || k.master != nil {
		return k, k.suiteErr
	}
	root, err := Reveal(ctx, reparse(k.xml), decryptors)
	if err != nil {
		return nil, err
	}
	revealed := *k
	revealed.xml = root.Bytes()
	revealed.master, err = masterKeyIn(root)
	return &revealed, err
}

func masterKeyIn(root *xmldoc.Node) ([]byte, error) {
	value := masterKeyValue(root)
	if value == nil {
		return nil, errors.New("it has no <masterKey> with a <value>")
	}
	master, err := value.Base64()
	if err != nil {
		return nil, fmt.Errorf("its master key is unreadable: %w", err)
	}
	return master, nil
}

func masterKeyValue(root *xmldoc.Node) *xmldoc.Node {
	master := innerDescriptor(root).Child("masterKey")
	if master.Text() != "" && master.Child("value") == nil {
		return master // .NET takes all the text inside, wherever it is
	}
	return master.Child("value")
}
