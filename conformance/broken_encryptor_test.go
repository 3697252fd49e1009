package conformance_test

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

func TestBrokenEncryptorsAreCaught(t *testing.T) {
	testFlaws(t, []flaw{
		{"returns bare base64", "RoundTrip", "must return one XML element"},
		{"leaves the padding on", "RoundTrip", "Decrypt must return what Encrypt was given"},
		{"wipes its input", "RoundTrip", "must not change the caller's buffer"},
		{"names no assembly", "DecryptorType", "Namespace.Type, Assembly"},
		{"names another type", "DecryptorType", "DecryptorTypes must list"},
		{"leaks the plaintext", "NoPlaintext", "holds the secret"},
		{"leaks it in base64", "NoPlaintext", "holds the secret"},
		{"leaks it in hex", "NoPlaintext", "holds the secret"},
		{"has a key for each instance", "FreshInstance", "a restart loses every key"},
		{"ignores its key", "WrongKey", "must fail without the right wrapping key"},
		{"swallows errors", "Malformed", "it accepted no input"},
		{"quotes its input", "Malformed", "must not quote the secret"},
		{"panics on a short ciphertext", "Damage", "never panic"},
		{"calls damage an outage", "Damage", "damage is no outage"},
		{"checks no tag", "Damage", "check its integrity"},
		{"wants its own bytes back", "KeyRing", "making an encrypted key"},
		{"falls back to a key of zeros", "KeyRing", "decrypted to another master key"},
	}, func(t *testing.T, flaw string) {
		conformance.TestEncryptor(t, func(*testing.T) conformance.Encryptors {
			withKey := func(fill byte) func() (core.XMLEncryptorDecryptor, error) {
				return func() (core.XMLEncryptorDecryptor, error) { return newFlawedEncryptor(flaw, fill) }
			}
			return conformance.Encryptors{New: withKey(1), NewWithOtherKey: withKey(2)}
		})
	})
}

// A flawedEncryptor is the example's, but for one flaw.
type flawedEncryptor struct {
	gcmEncryptor
	key  []byte
	flaw string
}

func newFlawedEncryptor(flaw string, fill byte) (flawedEncryptor, error) {
	key := bytes.Repeat([]byte{fill}, 32)
	switch flaw {
	case "has a key for each instance":
		rand.Read(key)
	case "ignores its key":
		clear(key)
	}
	sound, err := newGCMEncryptor(key)
	return flawedEncryptor{sound, key, flaw}, err
}

var tags = regexp.MustCompile(`<[^>]*>`)

func (e flawedEncryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	encrypted, decryptorType, err := e.gcmEncryptor.Encrypt(ctx, element)
	leak := func(text string) {
		encrypted = bytes.Replace(encrypted, []byte("</"), []byte("<debug>"+text+"</debug></"), 1)
	}
	switch e.flaw {
	case "returns bare base64":
		encrypted = tags.ReplaceAll(encrypted, nil)
	case "wipes its input":
		clear(element)
	case "names no assembly":
		decryptorType, _, _ = strings.Cut(decryptorType, ",")
	case "names another type":
		decryptorType = "Example.GcmXmlEncryptor, Example"
	case "leaks the plaintext":
		leak(string(element))
	case "leaks it in base64":
		leak(base64.StdEncoding.EncodeToString(element))
	case "leaks it in hex":
		leak(hex.EncodeToString(element))
	}
	return encrypted, decryptorType, err
}

func (e flawedEncryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	plain, err := e.gcmEncryptor.Decrypt(ctx, encrypted, decryptorType)
	ciphertext, _ := base64.StdEncoding.DecodeString(string(tags.ReplaceAll(encrypted, nil)))
	switch {
	case e.flaw == "leaves the padding on":
		return append(plain, 2, 2), err
	case e.flaw == "wants its own bytes back" && !bytes.HasPrefix(encrypted, []byte("<wrapped>")):
		return nil, errors.New("not my element")
	case err == nil:
		return plain, nil
	case e.flaw == "swallows errors":
		return nil, nil
	case e.flaw == "quotes its input":
		return nil, fmt.Errorf("cannot decrypt %s", encrypted)
	case e.flaw == "panics on a short ciphertext":
		return nil, fmt.Errorf("nonce %x: %w", ciphertext[:12:len(ciphertext)], err)
	case e.flaw == "calls damage an outage":
		return nil, fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	case e.flaw == "checks no tag":
		if plain := e.openUnchecked(ciphertext); bytes.HasSuffix(plain, []byte("</masterKey>")) {
			return plain, nil
		}
	case e.flaw == "falls back to a key of zeros":
		return fmt.Appendf(nil, "<masterKey><value>%s</value></masterKey>", strings.Repeat("A", 88)), nil
	}
	return nil, err
}

// GCM without its tag is counter mode, so sealing again undoes it.
func (e flawedEncryptor) openUnchecked(sealed []byte) []byte {
	const nonceSize, tagSize = 12, 16
	if len(sealed) < nonceSize+tagSize {
		return nil
	}
	block, _ := aes.NewCipher(e.key)
	aead, _ := cipher.NewGCM(block)
	body := sealed[nonceSize : len(sealed)-tagSize]
	return aead.Seal(nil, sealed[:nonceSize], body, nil)[:len(body)]
}
