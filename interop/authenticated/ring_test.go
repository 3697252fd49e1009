package authenticated

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

const (
	namespace = "http://schemas.asp.net/2015/03/dataProtection"
	day       = 24 * time.Hour
)

var (
	quiet = slog.New(slog.DiscardHandler)
	suite = must.Get(payload.ParseSuite(string(core.AES256CBCHMACSHA256)))

	// The master key that the application made, and the one that a writer knows.
	genuineMaster, chosenMaster = bytes.Repeat([]byte("g"), 64), bytes.Repeat([]byte("c"), 64)
)

func newSecret() string {
	data := make([]byte, 32)
	rand.Read(data)
	return base64.StdEncoding.EncodeToString(data)
}

// An application has a secret, and still has the certificate that it once used.
type application struct {
	secret      *secret.Encryptor
	certificate *certificate.Encryptor
}

func newApplication(t testing.TB) application {
	return application{must.Get(secret.New(newSecret())), must.Get(certificate.Parse(testcert.New(t).PEM()))}
}

func (a application) decryptors() []core.XMLDecryptor {
	return []core.XMLDecryptor{a.secret, a.certificate, careless{}}
}

// careless is an application's own decryptor, which opens what anyone can write.
type careless struct{}

func (careless) Encrypt(_ context.Context, element []byte) ([]byte, string, error) {
	return fmt.Appendf(nil, "<v>%s</v>", base64.StdEncoding.EncodeToString(element)), "Shop.Careless, Shop", nil
}

func (careless) DecryptorTypes() []string { return []string{"Shop.Careless, Shop"} }

func (careless) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	root, err := xmldoc.Parse(encrypted)
	if err != nil {
		return nil, err
	}
	return root.Base64()
}

func masterKey(master []byte) string {
	return `<masterKey xmlns=""><value>` + base64.StdEncoding.EncodeToString(master) + `</value></masterKey>`
}

func encryptedSecret(decryptorType, content string) string {
	return `<encryptedSecret decryptorType="` + decryptorType + `" xmlns="` + namespace + `">` + content + `</encryptedSecret>`
}

func encrypt(encryptor core.XMLEncryptor, element string) string {
	encrypted, decryptorType, err := encryptor.Encrypt(context.Background(), []byte(element))
	if err != nil {
		panic(err)
	}
	return encryptedSecret(decryptorType, string(must.Get(xmldoc.Parse(encrypted)).EmbeddableBytes()))
}

func nullEncrypt(element string) string {
	return encryptedSecret("Microsoft.AspNetCore.DataProtection.XmlEncryption.NullXmlDecryptor, Microsoft.AspNetCore.DataProtection",
		`<unencryptedKey xmlns="">`+element+`</unencryptedKey>`)
}

// keyWith returns a key that was activated so long ago, with secrets in place of its master key.
func keyWith(id guid.GUID, age time.Duration, secrets string) string {
	start := ticks.Truncate(time.Now().Add(-age))
	before, rest, _ := strings.Cut(string(keyxml.NewKey(id, suite, start, start, start.Add(90*day))), "<masterKey")
	_, after, _ := strings.Cut(rest, "</masterKey>")
	return before + secrets + after
}

func storeOf(t testing.TB, elements ...string) *memory.Repository {
	store := memory.New()
	for _, element := range elements {
		must.Succeed(t, store.Store(t.Context(), core.Element{Name: "element", XML: []byte(element)}))
	}
	return store
}

func revocationOf(id guid.GUID) string {
	return string(keyxml.Revocation{ID: id}.Marshal(ticks.Truncate(time.Now()), ""))
}

// payloadUnder is what anyone who knows a master key can make.
func payloadUnder(id guid.GUID, master []byte) []byte {
	return must.Get(payload.NewKey(id, suite, master)).Bind([]string{"p"}).Seal(nil, []byte("admin"))
}

func open(t testing.TB, store core.XMLRepository, options ...core.Option) (*core.Provider, error) {
	provider, err := core.Open(t.Context(), store, append(options, core.WithLogger(quiet))...)
	if err == nil {
		t.Cleanup(func() { _ = provider.Close() })
	}
	return provider, err
}

// vouchedFor returns all that a secret opens anywhere in a store. A writer could
// move any of it into a key.
func vouchedFor(t testing.TB, store core.XMLRepository, by *secret.Encryptor) (plaintexts string) {
	for _, element := range must.Get(store.Elements(t.Context())) {
		for _, envelope := range must.Get(xmldoc.Parse(element.XML)).Find(func(n *xmldoc.Node) bool { return n.Child("fingerprint") != nil }) {
			plaintext, _ := by.Decrypt(t.Context(), envelope.Bytes(), "")
			plaintexts += string(plaintext)
		}
	}
	return plaintexts
}

func holds(text string, master []byte) bool {
	return strings.Contains(text, base64.StdEncoding.EncodeToString(master))
}
