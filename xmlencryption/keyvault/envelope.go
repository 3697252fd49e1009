package keyvault

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
)

// An envelope is the <encryptedKey> element of .NET's Key Vault encryptor.
type envelope struct {
	key        keyID
	wrappedKey []byte
	sealed     xmlcbc.Sealed
}

func (e envelope) marshal() []byte {
	encode := base64.StdEncoding.EncodeToString
	return fmt.Appendf(nil, `<encryptedKey xmlns=""><kid>%s</kid><key>%s</key><iv>%s</iv><value>%s</value></encryptedKey>`,
		e.key, encode(e.wrappedKey), encode(e.sealed.IV), encode(e.sealed.Ciphertext))
}

// Twice the size of a vault's largest RSA key. More is not worth a request.
const maxWrappedKeySize = 1024

func parseEnvelope(data []byte) (envelope, error) {
	root, ciphertext, err := keyxml.ParseEnvelope(data)
	if err != nil {
		return envelope{}, err
	}
	for _, name := range []string{"kid", "key", "iv"} {
		if root.Child(name).Text() == "" {
			return envelope{}, fmt.Errorf("it lacks <%s>", name)
		}
	}
	key, ok := parseKeyID(root.Child("kid").Text())
	if !ok {
		return envelope{}, fmt.Errorf("its <kid> %.200q is not the id of a vault key", root.Child("kid").Text())
	}

	wrappedKey, keyErr := root.Child("key").Base64()
	iv, ivErr := root.Child("iv").Base64()
	if err := cmp.Or(keyErr, ivErr); err != nil {
		return envelope{}, err
	}
	sealed := xmlcbc.Sealed{IV: iv, Ciphertext: ciphertext}
	if !sealed.WellSized() || len(wrappedKey) > maxWrappedKeySize {
		return envelope{}, errors.New("one of its values has an impossible length")
	}
	return envelope{key: key, wrappedKey: wrappedKey, sealed: sealed}, nil
}
