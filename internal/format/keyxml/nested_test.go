package keyxml_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

func plainKey() string {
	now := time.Now()
	return strings.TrimSpace(string(keyxml.NewKey(guid.New(), payload.Suites[0], now, now, now)))
}

func appendedTo(outer string, inner ...string) string {
	end := strings.LastIndex(outer, "</")
	return outer[:end] + strings.Join(inner, "") + outer[end:]
}

func mustParse(t *testing.T, xml string) *keyxml.Element {
	t.Helper()
	element, err := keyxml.Parse([]byte(xml))
	if err != nil {
		t.Fatal(err)
	}
	return element
}

func TestLift(t *testing.T) {
	a, b, c := plainKey(), plainKey(), plainKey()
	revocation := `<revocation><key id="` + guid.New().String() + `"/></revocation>`
	for name, test := range map[string]struct {
		xml, outer string
		nested     []string
	}{
		"a key":                    {a, a, nil},
		"a revocation":             {revocation, revocation, nil},
		"a vault's <key>":          {"<x><key>AAAA</key></x>", "<x><key>AAAA</key></x>", nil},
		"a key as its revocation":  {"<revocation>" + a + "</revocation>", "<revocation>" + a + "</revocation>", nil},
		"a blob":                   {"<repository>" + a + revocation + "</repository>", "", []string{a, revocation}},
		"a blob with more":         {"<repository><x/>" + a + "</repository>", "<repository><x/></repository>", []string{a}},
		"appended to a key":        {appendedTo(a, b, revocation), a, []string{b, revocation}},
		"appended to a revocation": {appendedTo(revocation, b), revocation, []string{b}},
		"at several depths":        {"<x><y>" + appendedTo(a, b) + "</y>" + c + "</x>", "<x><y></y></x>", []string{a, b, c}},
	} {
		element := mustParse(t, test.xml)
		outer, nested, err := element.Lift()
		same := slices.EqualFunc(nested, test.nested, func(got []byte, want string) bool { return string(got) == want })
		if err != nil || string(outer) != test.outer || !same || element.HasNested != (test.nested != nil) {
			t.Errorf("%s: got %s and %q (%v)", name, outer, nested, err)
		}
	}
}

func TestANestedSecretIsNotTheKeysOwn(t *testing.T) {
	const sealed = `<key><descriptor><encryptedSecret decryptorType="T" xmlns="http://schemas.asp.net/2015/03/dataProtection"><x/></encryptedSecret></descriptor></key>`
	key := mustParse(t, appendedTo(plainKey(), sealed)).Key
	if _, err := key.Open(t.Context(), nil); err != nil || key.IsEncrypted() {
		t.Errorf("encrypted with %q: %v", key.AtRest(), err)
	}
}

// What is left once the nested key is taken out is no longer XML.
func TestWhatOnlyParsesWithItsNestedKey(t *testing.T) {
	const inner = "]]<key><descriptor/></key>>"
	if element := mustParse(t, appendedTo(plainKey(), inner)); element.Key != nil || element.Skipped == nil {
		t.Errorf("a key with %s is not skipped", inner)
	}
	if _, nested, err := mustParse(t, "<repository>"+inner+"</repository>").Lift(); len(nested) != 1 {
		t.Errorf("a blob with %s gives %q, %v", inner, nested, err)
	}
}

func TestLiftingIsBounded(t *testing.T) {
	blob := `<repository xmlns:p="` + strings.Repeat("n", 100_000) + `">` + strings.Repeat("<key><descriptor/></key>", 10_000) + "</repository>"
	if _, _, err := mustParse(t, blob).Lift(); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
}
