package xmlcbc_test

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
)

var zeros = make([]byte, 16)

func sealRaw(t *testing.T, padded string) xmlcbc.Sealed {
	t.Helper()
	block, err := aes.NewCipher(zeros)
	if err != nil {
		t.Fatal(err)
	}
	text := []byte(padded)
	cipher.NewCBCEncrypter(block, zeros).CryptBlocks(text, text)
	return xmlcbc.Sealed{IV: zeros, Ciphertext: text}
}

func TestOpen(t *testing.T) {
	const oneBlock = "<a>123456789</a>"
	for name, c := range map[string]struct{ padded, want string }{
		"PKCS #7":             {"<a>12345</a>\x04\x04\x04\x04", "<a>12345</a>"},
		"random padding":      {"<a>12345</a>\xff<\x00\x04", "<a>12345</a>"},
		"a block of padding":  {oneBlock + "123456789012345\x10", oneBlock},
		"BOM and declaration": {"\uFEFF<?xml version=\"1.0\"?><a>\x20</a>" + strings.Repeat("\x10", 16), "<a> </a>"},
		"a count of 0":        {padded: oneBlock + "               \x00"},
		"a count of 17":       {padded: oneBlock + "               \x11"},
		"only padding":        {padded: strings.Repeat("\x10", 16)},
		"not XML":             {padded: "<a>12345</b>\x04\x04\x04\x04"},
		"not UTF-8":           {padded: "<a>123\xe95</a>\x04\x04\x04\x04"},
		"no ciphertext":       {},
	} {
		if got, ok := sealRaw(t, c.padded).Open(zeros); string(got) != c.want || ok != (c.want != "") {
			t.Errorf("%s: got %q, %t", name, got, ok)
		}
	}
}

func TestSealUsesANewKeyAndIV(t *testing.T) {
	key, sealed, err := xmlcbc.Seal([]byte("<a/>"), 32)
	otherKey, other, otherErr := xmlcbc.Seal([]byte("<a/>"), 32)
	if err != nil || otherErr != nil || len(key) != 32 || bytes.Equal(key, otherKey) || bytes.Equal(sealed.IV, other.IV) {
		t.Fatalf("keys %x and %x, IVs %x and %x (%v, %v)", key, otherKey, sealed.IV, other.IV, err, otherErr)
	}
	if got, _ := sealed.Open(key); string(got) != "<a/>" {
		t.Errorf("opened %q", got)
	}
	if _, ok := sealed.Open(key[:5]); ok {
		t.Error("a key of 5 bytes opened it")
	}
}

func TestSealRefusesWhatCouldNotBeReadBack(t *testing.T) {
	for element, want := range map[string]string{
		"<a>": "cut off",
		"<a>" + strings.Repeat("x", xmlcbc.MaxElementSize) + "</a>": "700 KiB",
	} {
		if _, _, err := xmlcbc.Seal([]byte(element), 16); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
