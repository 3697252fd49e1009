package authenticated

import (
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

// Whatever a key's XML is changed to, a provider that protects with it uses the
// one master key that the secret has encrypted.
func FuzzOnlyGenuineMaterialIsUsed(f *testing.F) {
	// The secret is fixed, so that an input means the same in each process.
	app := newApplication(f)
	app.secret = must.Get(secret.New("+/8CAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="))
	genuine := encrypt(app.secret, masterKey(genuineMaster))

	// The fuzzer also gets whole pieces to move about, as one character each.
	pieces := strings.NewReplacer("@", genuine, "$", masterKey(chosenMaster), "%", nullEncrypt(masterKey(chosenMaster)),
		"^", encrypt(app.certificate, masterKey(chosenMaster)), "~", encrypt(careless{}, masterKey(chosenMaster)))
	for _, secrets := range []string{"@", genuine, "$@", "@%", "^@", "~", "<masterKey>@</masterKey>", "<key><descriptor>$</descriptor></key>@"} {
		f.Add(keyWith(guid.New(), day, secrets))
	}
	for _, p := range app.plantings(genuine) {
		f.Add(keyWith(guid.New(), day, p.secrets))
	}

	f.Fuzz(func(t *testing.T, xml string) {
		element, err := keyxml.Parse([]byte(pieces.Replace(xml)))
		if err != nil || element.Key == nil {
			return
		}
		provider, err := open(t, storeOf(t, string(element.XML)),
			core.WithDecryptors(app.decryptors()...), core.WithAuthenticatedKeys(), core.WithoutKeyGeneration())
		if err != nil {
			return
		}
		sealed, err := provider.Protector("p").Protect(t.Context(), []byte("text"))
		if err != nil {
			return
		}
		want := must.Get(payload.NewKey(element.Key.ID, must.Get(element.Key.Suite()), genuineMaster))
		if _, ok := want.Bind([]string{"p"}).Open(nil, sealed); !ok {
			t.Fatalf("it protects with other material:\n%s", element.XML)
		}
	})
}
