package migrate_test

import (
	"errors"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/migrate"
)

// Whatever the source holds, a run either refuses before it writes, or
// succeeds so that a rerun has nothing to do.
func FuzzRun(f *testing.F) {
	a := &box{name: "a"}
	key := newKey(day)
	for _, seed := range []core.Element{
		key, sealed(a, newKey(day)), revoke(key, "x"), revokeAll(day), secretNote("x"), sealed(a, secretNote("x")),
		element("", `<masterKey>x</masterKey>`), element("", `<n xmlns="urn:n"><s `+marker+`><t `+marker+`/></s></n>`),
		edited(newKey(day), "<creationDate>", "<creationDate "+marker+">"),
	} {
		f.Add(seed.XML)
	}
	f.Fuzz(func(t *testing.T, xml []byte) {
		from := fixed{key, {Name: "fuzzed", XML: xml}}
		for _, options := range []migrate.Options{
			{}, {Encryptor: &box{name: "b"}, Decryptors: decryptors{a}}, {AllowPlaintext: true, Decryptors: decryptors{a}},
		} {
			to := storeOf()
			if _, err := migrate.Run(t.Context(), from, to, options); err == nil {
				mustMigrate(t, from, readOnly{t, to}, options)
			} else if len(contents(to)) > 0 || errors.Is(err, migrate.ErrVerification) {
				t.Fatalf("wrote %v, and then: %v", contents(to), err)
			}
		}
	})
}
