package keyxml

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

func mustParse(t *testing.T, xml string) *Element {
	t.Helper()
	element, err := Parse([]byte(xml))
	if err != nil || element.Skipped != nil {
		t.Fatalf("%v, %+v", err, element)
	}
	return element
}

func sampleKey() string {
	now := time.Now()
	return string(NewKey(guid.New(), payload.Suites[0], now, now, now))
}

// wrapper "encrypts" by wrapping, in no namespace.
type wrapper struct{ name string }

func (w wrapper) DecryptorTypes() []string { return []string{w.name} }

func (w wrapper) Encrypt(_ context.Context, element []byte) ([]byte, string, error) {
	return []byte("<wrapped>" + xmldoc.Escape(string(element)) + "</wrapped>"), w.name, nil
}

func (w wrapper) Decrypt(_ context.Context, encrypted []byte, _ string) ([]byte, error) {
	root, err := xmldoc.Parse(encrypted)
	if err != nil || !root.Is("", "wrapped") {
		return nil, err
	}
	return []byte("\uFEFF<?xml version=\"1.0\"?>" + root.Text()), nil
}

func TestConcealAndReveal(t *testing.T) {
	marked := sampleKey()
	for _, xml := range []string{marked, strings.Replace(marked, `p4:requiresEncryption="true"`, "", 1)} {
		concealed, err := Conceal(t.Context(), mustParse(t, xml).Root(), wrapper{`Microsoft.AspNet.<"X">, Old, Version=1.0`})
		if err != nil {
			t.Fatal(err)
		}
		element := mustParse(t, string(concealed))
		if HasClearSecret(element.Root()) || !element.Key.IsEncrypted() {
			t.Fatalf("left in the clear: %s", concealed)
		}
		revealed, err := Reveal(t.Context(), element.Root(), Decryptors{wrapper{"Other"}, wrapper{`Microsoft.AspNetCore.<"X">, New`}})
		if err != nil || string(revealed.Bytes()) != xml {
			t.Fatalf("%v", err)
		}
	}
}

func TestTheNullEncryptorOfDotNetNeedsNoDecryptor(t *testing.T) {
	xml := sampleKey()
	wrapped := regexp.MustCompile(`(?s)<masterKey.*</masterKey>`).ReplaceAllString(xml,
		`<e:encryptedSecret decryptorType="`+nullDecryptor+`, A" xmlns:e="`+namespace+`"><unencryptedKey>$0</unencryptedKey></e:encryptedSecret>`)
	key := mustParse(t, wrapped).Key
	want, _ := mustParse(t, xml).Key.Open(t.Context(), nil)
	if got, err := key.Open(t.Context(), nil); err != nil || !got.Equal(want) || key.IsEncrypted() {
		t.Fatalf("it opens as another key, or not at all: %v", err)
	}
}

func vectorFiles(t testing.TB, pattern string) [][]byte {
	paths, _ := filepath.Glob(filepath.Join("..", "..", "..", "testdata", "vectors", "rings", pattern))
	var files [][]byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, data)
	}
	if len(files) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	return files
}

func TestAnEncryptedKeySaysWhatItNeeds(t *testing.T) {
	for pattern, want := range map[string]string{
		"encrypted/key-0015*": `^Key Vault https://vectors.vault.example/keys/ring/a02eae9e91c227c3787d0ae0fb15aa85$`,
		"encrypted/key-4490*": `^certificate [0-9A-F]{40}$`,
	} {
		key := mustParse(t, string(vectorFiles(t, pattern)[0])).Key
		_, err := key.Open(t.Context(), nil)
		if !regexp.MustCompile(want).MatchString(key.AtRest()) || err == nil || !strings.Contains(err.Error(), key.AtRest()) {
			t.Errorf("%s: %q, %v", pattern, key.AtRest(), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, file := range vectorFiles(f, "*/*.xml") {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		element, err := Parse(data)
		if err != nil {
			return
		}
		again, err := Parse(element.Root().Bytes())
		if err != nil || again.FriendlyName() != element.FriendlyName() {
			t.Fatalf("a copy reads differently: %v", err)
		}
		if key := element.Key; key != nil {
			if _, err := key.Open(t.Context(), nil); !key.Equal(again.Key) || err == nil && key.AtRest() != "" {
				t.Fatal("a copy differs, or an encrypted key opened with no decryptor")
			}
		}
	})
}
