package dpapi

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/winsec"
)

const secret = "<masterKey><value>c2VjcmV0</value></masterKey>"

func open(t *testing.T, url string) *Encryptor {
	t.Helper()
	encryptor, err := Open(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	return encryptor
}

func encrypt(t *testing.T, url string) (encrypted []byte, decryptorType string) {
	t.Helper()
	encrypted, decryptorType, err := open(t, url).Encrypt(t.Context(), []byte(secret))
	if err != nil {
		t.Fatal(err)
	}
	return encrypted, decryptorType
}

func checkConformance(t *testing.T, url string) {
	conformance.TestEncryptor(t, func(t *testing.T) conformance.Encryptors {
		return conformance.Encryptors{New: func() (core.XMLEncryptorDecryptor, error) { return Open(t.Context(), url) }}
	})
}

func TestConformance(t *testing.T) {
	t.Run("user", func(t *testing.T) { checkConformance(t, "dpapi:") })
	t.Run("machine", func(t *testing.T) { checkConformance(t, "dpapi:machine") })
}

func TestURLs(t *testing.T) {
	account, err := winsec.UserSID()
	if err != nil {
		t.Fatal(err)
	}
	for url, want := range map[string]string{
		"dpapi:":        "dpapi:",
		"dpapi:user":    "dpapi:",
		"DPAPI:Machine": "dpapi:machine",
		"dpapi-ng:":     "dpapi-ng:SID=" + account,
		"dpapi-ng:SID=S-1-5-18 OR CERTIFICATE=HashId:a%20?": "dpapi-ng:SID=S-1-5-18 OR CERTIFICATE=HashId:a%20?",
	} {
		if got := open(t, url).String(); got != want {
			t.Errorf("%s opened as %s, want %s", url, got, want)
		}
	}
}

func TestABlobThatDoesNotOpenSaysWhatItNeeds(t *testing.T) {
	_, err := open(t, "dpapi:").Decrypt(t.Context(), []byte("<encryptedKey><value>bm90IGEgYmxvYg==</value></encryptedKey>"), classicType)
	if err == nil || errors.Is(err, core.ErrUnavailable) || !strings.Contains(err.Error(), "only for the account") {
		t.Errorf("got %v", err)
	}
}
