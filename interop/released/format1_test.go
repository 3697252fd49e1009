package released_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/repository/filesystem"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

const testdata = "../../testdata/"

type storedPayload struct {
	Plaintext   string `json:"plaintext"`
	Payload     string `json:"payload"`
	Revoked     bool   `json:"revoked,omitempty"`
	TimeLimited bool   `json:"timeLimited,omitempty"`
}

func decryptors(t *testing.T) (*certificate.Encryptor, *keyvault.Encryptor) {
	byCertificate, err := certificate.Load(testdata+"vectors/wrapping/current.pfx", certificate.WithPassword("vectors"))
	must.Succeed(t, err)
	vault := testvault.Start(t)
	vault.ImportVectors(testdata + "vectors")
	byVault, err := keyvault.New(vault.Client(testvault.VectorsHost, nil), "https://"+testvault.VectorsHost+"/keys/"+testvault.Key)
	must.Succeed(t, err)
	return byCertificate, byVault
}

func TestFormat1StillOpens(t *testing.T) {
	byCertificate, byVault := decryptors(t)
	provider, err := core.Open(t.Context(), filesystem.New(testdata+"format-1/ring"),
		core.WithUnprotectOnly(), core.WithApplicationName("shop"), core.WithDecryptors(byCertificate, byVault))
	must.Succeed(t, err)
	defer provider.Close()

	var payloads []storedPayload
	data, err := os.ReadFile(testdata + "format-1/payloads.json")
	must.Succeed(t, errors.Join(err, json.Unmarshal(data, &payloads)))
	if len(payloads) != 14 || provider.Status().Keys != 13 {
		t.Fatalf("%d payloads and %d keys", len(payloads), provider.Status().Keys)
	}
	protector := provider.Protector("orders", "v1")
	for _, stored := range payloads {
		payload, err := core.DecodePayload(stored.Payload)
		must.Succeed(t, err)
		var plaintext []byte
		var info core.PayloadInfo
		if stored.TimeLimited {
			plaintext, _, err = protector.TimeLimited().Unprotect(t.Context(), payload)
		} else {
			plaintext, info, err = protector.DangerousUnprotect(t.Context(), payload)
		}
		if err != nil || string(plaintext) != stored.Plaintext || info.Revoked != stored.Revoked {
			t.Errorf("%s: %q, %+v, %v", stored.Plaintext, plaintext, info, err)
		}
	}

	header, err := os.ReadFile(testdata + "format-1/cookie.txt")
	must.Succeed(t, err)
	auth, err := cookie.New(provider, cookie.Options{})
	must.Succeed(t, err)
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.Header.Set("Cookie", strings.TrimSpace(string(header)))
	if ticket, err := auth.Authenticate(request); err != nil || ticket.Name() != "usér" || !ticket.HasRole("admin") {
		t.Errorf("the cookie: %v, %v", ticket, err)
	}
}
