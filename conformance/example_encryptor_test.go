package conformance_test

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"log"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// .NET peers need a class of this name that reads the same XML.
const gcmDecryptorType = "Example.GcmXmlDecryptor, Example"

// gcmEncryptor is a whole driver, which wraps keys with AES-GCM.
type gcmEncryptor struct{ aead cipher.AEAD }

func newGCMEncryptor(key []byte) (gcmEncryptor, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return gcmEncryptor{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return gcmEncryptor{aead}, err
}

type wrapped struct {
	XMLName xml.Name `xml:"wrapped"`
	Value   string   `xml:",chardata"`
}

func (e gcmEncryptor) Encrypt(_ context.Context, element []byte) ([]byte, string, error) {
	encrypted, err := xml.Marshal(wrapped{Value: base64.StdEncoding.EncodeToString(e.aead.Seal(nil, nil, element, nil))})
	return encrypted, gcmDecryptorType, err
}

func (gcmEncryptor) DecryptorTypes() []string { return []string{gcmDecryptorType} }

func (e gcmEncryptor) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	var element wrapped
	if err := xml.Unmarshal(encrypted, &element); err != nil {
		return nil, errors.New("not a <wrapped> element") // err might quote a secret
	}
	sealed, err := base64.StdEncoding.DecodeString(element.Value)
	if err != nil {
		return nil, err
	}
	return e.aead.Open(nil, nil, sealed, nil)
}

func TestGCMEncryptor(t *testing.T) {
	key, otherKey := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	conformance.TestEncryptor(t, func(*testing.T) conformance.Encryptors {
		return conformance.Encryptors{
			New:             func() (core.XMLEncryptorDecryptor, error) { return newGCMEncryptor(key) },
			NewWithOtherKey: func() (core.XMLEncryptorDecryptor, error) { return newGCMEncryptor(otherKey) },
		}
	})
}

// A custom encryptor is three methods and a test.
func Example_customEncryptor() {
	ctx, store := context.Background(), memory.New()
	encryptor, err := newGCMEncryptor([]byte("a real key comes from your vault"))
	if err != nil {
		log.Fatal(err)
	}
	provider, err := core.Open(ctx, store, core.WithEncryptor(encryptor))
	if err != nil {
		log.Fatal(err)
	}
	defer provider.Close()

	elements, err := store.Elements(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("wrapped:", bytes.Contains(elements[0].XML, []byte("<wrapped")))
	fmt.Println("in the clear:", bytes.Contains(elements[0].XML, []byte("<masterKey")))
	// Output:
	// wrapped: true
	// in the clear: false
}
