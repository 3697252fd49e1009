//go:build !windows

package dpapi

import (
	"errors"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

func TestOffWindowsTheErrorSaysToMigrate(t *testing.T) {
	failures := map[string]error{}
	for _, url := range []string{"dpapi:", "dpapi:machine", "dpapi-ng:", "dpapi-ng:LOCAL=user"} {
		_, failures[url] = Open(t.Context(), url)
	}
	var zero Encryptor
	_, _, failures["Encrypt"] = zero.Encrypt(t.Context(), []byte("<a/>"))
	_, failures["Decrypt"] = zero.Decrypt(t.Context(), []byte("<encryptedKey><value>AAAA</value></encryptedKey>"), classicType)

	for call, err := range failures {
		if !errors.Is(err, errors.ErrUnsupported) || !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "migrate on the Windows host") {
			t.Errorf("%s: got %v", call, err)
		}
	}
}
