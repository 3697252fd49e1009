package released_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
	"github.com/dataprotection/dataprotection/xmlencryption/keyvault"
)

// A record is what a released dpctl left in one store, and what it printed.
type record struct {
	Contents  []entry           `json:"contents"`
	VaultHost string            `json:"vaultHost,omitempty"` // as the keys name it
	Keys      []listedKey       `json:"keys"`
	Payloads  []recordedPayload `json:"payloads"`
}

type listedKey struct {
	ID         core.KeyID `json:"id"`
	Created    time.Time  `json:"created"`
	Activation time.Time  `json:"activation"`
	Expiration time.Time  `json:"expiration"`
	Revoked    bool       `json:"revoked"`
	Suite      core.Suite `json:"suite"`
}

type recordedPayload struct {
	Plaintext string    `json:"plaintext"`
	Payload   string    `json:"payload"`
	Revoked   bool      `json:"revoked,omitempty"`
	Expires   time.Time `json:"expires,omitzero"`
}

const application = "shop"

var purposes = []string{"orders", "größe, v1"}

func TestWhatEachReleaseStoredStillOpens(t *testing.T) {
	releases, _ := filepath.Glob("testdata/*/dpctl.txt")
	if len(releases) == 0 {
		t.Fatal("no release has a record")
	}
	for _, release := range releases {
		release = filepath.Dir(release)
		for name, start := range layouts {
			t.Run(filepath.Base(release)+"/"+name, func(t *testing.T) {
				data, err := os.ReadFile(filepath.Join(release, name+".json"))
				var r record
				must.Succeed(t, errors.Join(err, json.Unmarshal(data, &r)))
				if len(r.Payloads) == 0 {
					t.Fatal("the record is empty")
				}
				store := start(t)
				store.restore(r.Contents)
				r.opensFrom(t, store.url)
			})
		}
	}
}

func (r record) opensFrom(t *testing.T, url string) {
	options := []core.Option{core.WithApplicationName(application), core.WithLogger(slog.New(slog.DiscardHandler)), core.WithoutKeyGeneration(), core.WithPlaintextKeys()}
	if r.VaultHost != "" {
		byCertificate, _ := decryptors(t)
		vault := testvault.Start(t)
		vault.ImportVectors(testdata + "vectors")
		byVault, err := keyvault.New(vault.Client(r.VaultHost, nil), "https://"+r.VaultHost+"/keys/"+testvault.Key)
		must.Succeed(t, err)
		options = append(options, core.WithDecryptors(byCertificate, byVault))
	}

	manager, err := dataprotection.OpenKeyManager(t.Context(), url, options...)
	must.Succeed(t, err)
	defer manager.Close()
	_, err = manager.Create(t.Context(), core.KeySpec{}) // the old layout takes a write, and loses nothing by it
	must.Succeed(t, err)
	keys, err := manager.List(t.Context())
	must.Succeed(t, err)
	listed := map[core.KeyID]listedKey{}
	for _, k := range keys {
		listed[k.ID] = listedKey{k.ID, k.Created.UTC(), k.Activation.UTC(), k.Expiration.UTC(), k.Stage == core.StageRevoked, k.Suite}
	}
	if len(listed) != len(r.Keys)+1 {
		t.Errorf("%d keys, after adding one to %d", len(listed), len(r.Keys))
	}
	for _, want := range r.Keys {
		if listed[want.ID] != want {
			t.Errorf("got key %+v, want %+v", listed[want.ID], want)
		}
	}

	provider, err := dataprotection.Open(t.Context(), url, append(options, core.WithUnprotectOnly())...)
	must.Succeed(t, err)
	defer provider.Close()
	for _, stored := range r.Payloads {
		stored.opensWith(t, provider.Protector(purposes[0], purposes[1:]...))
	}
}

func (p recordedPayload) opensWith(t *testing.T, protector *core.Protector) {
	sealed, err := core.DecodePayload(p.Payload)
	must.Succeed(t, err)
	var plaintext []byte
	var expires time.Time
	switch {
	case p.Revoked:
		if _, err := protector.Unprotect(t.Context(), sealed); !errors.Is(err, core.ErrKeyRevoked) {
			t.Errorf("%s: got %v, want a refusal", p.Plaintext, err)
		}
		plaintext, _, err = protector.DangerousUnprotect(t.Context(), sealed)
	case p.Expires.IsZero():
		plaintext, err = protector.Unprotect(t.Context(), sealed)
	case p.Expires.Before(time.Now()):
		if _, _, err := protector.TimeLimited().Unprotect(t.Context(), sealed); !errors.Is(err, core.ErrExpired) {
			t.Errorf("%s: got %v, want it to have expired", p.Plaintext, err)
		}
		return
	default:
		plaintext, expires, err = protector.TimeLimited().Unprotect(t.Context(), sealed)
	}
	if err != nil || string(plaintext) != p.Plaintext || !expires.Equal(p.Expires) {
		t.Errorf("%s: got %q until %v, %v", p.Plaintext, plaintext, expires, err)
	}
}
