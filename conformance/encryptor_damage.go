package conformance

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

func (c encryptorCase) wrongKey() {
	c.needs(c.encryptors.NewWithOtherKey != nil, "Encryptors.NewWithOtherKey", "a driver that ignores its key")
	s := c.encrypt(c.open(), "")
	if _, err := c.decrypt(c.openWithOtherKey(), s, s.sealed, "another key's element"); err == nil {
		c.Fatal("Decrypt must fail without the right wrapping key, so that the next decryptor is tried, but it succeeded")
	}
}

func (c encryptorCase) mustRefuse(decryptor instance, s secret, input []byte, what string) {
	c.Helper()
	switch _, err := c.decrypt(decryptor, s, input, what); {
	case err == nil:
		c.Fatalf("Decrypt must fail, but it accepted %s", what)
	case contract.IsUnavailableOrDenied(err):
		c.Fatalf("damage is no outage, but %s gave an error that wraps core.ErrUnavailable or core.ErrDenied: %v", what, err)
	}
}

func (c encryptorCase) malformed() {
	encryptor := c.open()
	s := c.encrypt(encryptor, "")
	c.mustRefuse(encryptor, s, nil, "no input")
	c.mustRefuse(encryptor, s, []byte("not XML"), "text that is not XML")
	c.mustRefuse(encryptor, s, []byte("<other/>"), "an element of another kind")
	c.mustRefuse(encryptor, s, s.plain, "an element that is not encrypted")
	c.mustRefuse(encryptor, s, s.sealed[:len(s.sealed)/2], "half an element")
}

// A field is the text of an element or an attribute, within a document.
type field struct {
	document   []byte
	start, end int
}

var (
	fieldPattern = lazy.Regexp(`>\s*([^<\s][^<]*?)\s*<|="([^"]+)"|='([^']+)'`)
	encodedField = lazy.Regexp(`^[A-Za-z0-9+/_=\s-]{16,}$`)
)

// fieldsOf returns a document's fields, the longest first.
func fieldsOf(document []byte) []field {
	var fields []field
	for _, match := range fieldPattern().FindAllSubmatchIndex(document, -1) {
		group := slices.DeleteFunc(match[2:], func(offset int) bool { return offset < 0 })
		fields = append(fields, field{document, group[0], group[1]})
	}
	slices.SortStableFunc(fields, func(a, b field) int { return len(b.text()) - len(a.text()) })
	return fields
}

func (f field) text() []byte { return f.document[f.start:f.end] }

// with returns the document with another text in this field.
func (f field) with(text []byte) []byte {
	return slices.Concat(f.document[:f.start], text, f.document[f.end:])
}

// altered returns the document with one character of this field replaced by
// another that is valid in both hex and base64.
func (f field) altered(percent int) []byte {
	text := bytes.Clone(f.text())
	at := len(text) * percent / 100
	for at < len(text)-1 && text[at] <= ' ' {
		at++
	}
	if text[at] == '0' {
		text[at] = '1'
	} else {
		text[at] = '0'
	}
	return f.with(text)
}

// The suite does not know the format. It takes the longest field for the
// ciphertext, which this much plaintext makes longer than any certificate.
const longPlaintext = 3000

func (c encryptorCase) ciphertextOf(s secret) field {
	fields := fieldsOf(s.sealed)
	if len(fields) == 0 || len(fields[0].text()) < 16 {
		c.Fatal("the output of Encrypt has no text or attribute that could be its ciphertext")
	}
	return fields[0]
}

func (c encryptorCase) damage() {
	encryptor := c.open()
	s := c.encrypt(encryptor, strings.Repeat("x", longPlaintext))
	ciphertext := c.ciphertextOf(s)
	text := ciphertext.text()
	c.mustRefuse(encryptor, s, ciphertext.with(nil), "an empty ciphertext")
	c.mustRefuse(encryptor, s, ciphertext.with(text[:4]), "a ciphertext of 4 characters")
	c.mustRefuse(encryptor, s, ciphertext.with(text[:len(text)-4]), "a ciphertext without its last 4 characters")
	c.mustRefuse(encryptor, s, ciphertext.with([]byte("?!")), "a ciphertext that is not in its encoding")

	// Not the very ends: a header may have unused fields, and padding may be random.
	for percent := 20; percent <= 90; percent += 10 {
		what := fmt.Sprintf("a ciphertext altered %d%% of the way in", percent)
		switch plain, err := c.decrypt(encryptor.with(briefly), s, ciphertext.altered(percent), what); {
		case err != nil:
		case !c.encryptors.Unauthenticated:
			c.Fatalf("Decrypt accepted %s; check its integrity, or set Encryptors.Unauthenticated if the format cannot", what)
		case sameContent(plain, s.plain) == nil:
			c.Fatalf("Decrypt returned the original for %s, so it does not read what is stored", what)
		}
	}

	// Damage elsewhere may be harmless, to a label, say. It must cause no panic.
	for _, f := range fieldsOf(s.sealed) {
		inputs := [][]byte{f.with(nil)}
		if encodedField().Match(f.text()) { // never an address, which would then name another host
			inputs = append(inputs, f.altered(0), f.altered(50), f.altered(99))
			for _, length := range []int{4, 8, 16, 20, 24, 44} {
				inputs = append(inputs, f.with(f.text()[:min(length, len(f.text()))]))
			}
		}
		for _, input := range inputs {
			what := fmt.Sprintf("an element whose field %.20q was damaged", f.text())
			plain, err := c.decrypt(encryptor.with(notAtAll), s, input, what)
			if err == nil && !c.encryptors.Unauthenticated && sameContent(plain, s.plain) != nil {
				c.Fatalf("Decrypt returned something other than the original, and no error, for %s", what)
			}
		}
	}
}
