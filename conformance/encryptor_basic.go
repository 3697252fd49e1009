package conformance

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

func (c encryptorCase) roundTrip() {
	encryptor := c.open()
	comments := []string{nonASCII}
	for length := range 16 { // every amount of padding
		comments = append(comments, strings.Repeat("x", length))
	}
	for _, comment := range comments {
		s := c.encrypt(encryptor, comment)
		c.must(fmt.Sprintf("Decrypt must return what Encrypt was given, here %d bytes", len(s.plain)), c.opens(encryptor, s))
	}
}

// A key, nonce or ciphertext that starts or ends with a zero byte comes up once
// in 256 times. The time limit spares a service that charges by the call.
func (c encryptorCase) manySecrets() {
	const wanted, limit = 3000, time.Second
	encryptor, start := c.open(), time.Now()
	for done := range wanted {
		if time.Since(start) > limit {
			c.partly("there was time for %d of %d round trips, so a fault that depends on a random byte may go unnoticed", done, wanted)
			return
		}
		c.must("Decrypt must open all that Encrypt returns, whatever its random bytes", c.opens(encryptor, c.encrypt(encryptor, "")))
	}
}

func (c encryptorCase) decryptorType() {
	encryptor := c.open()
	written := c.encrypt(encryptor, "").decryptorType
	if class, assembly, _ := strings.Cut(written, ","); strings.TrimSpace(class) == "" || strings.TrimSpace(assembly) == "" {
		c.Errorf(`Encrypt must name its decryptor as "Namespace.Type, Assembly", but it gave %q`, written)
	}
	if !slices.Contains(encryptor.DecryptorTypes(), listedType(encryptor, written)) {
		c.Errorf("DecryptorTypes must list %q, which Encrypt gives, but it lists %q", written, encryptor.DecryptorTypes())
	}
}

var encodedRun = lazy.Regexp(`[A-Za-z0-9+/_-]{16,}`)

func (c encryptorCase) noPlaintext() {
	if showsPlaintext(c.encrypt(c.open(), "")) {
		c.Fatal("the output of Encrypt holds the secret, in the clear or merely encoded")
	}
}

func showsPlaintext(s secret) bool {
	material, _ := base64.StdEncoding.DecodeString(s.value)
	views := bytes.Clone(s.sealed)
	for _, run := range encodedRun().FindAllString(strings.Join(strings.Fields(string(s.sealed)), ""), -1) {
		for _, decode := range []func(string) ([]byte, error){base64.RawStdEncoding.DecodeString, base64.RawURLEncoding.DecodeString, hex.DecodeString} {
			decoded, _ := decode(run) // as much as is in this encoding
			views = append(views, decoded...)
		}
	}
	return bytes.Contains(views, []byte(s.value[:16])) || bytes.Contains(views, material[:12])
}

func (c encryptorCase) freshInstance() {
	s := c.encrypt(c.open(), "")
	c.must("a fresh instance must decrypt, or a restart loses every key", c.opens(c.open(), s))
}

func (c encryptorCase) concurrent() {
	encryptor := c.open()
	c.must("one instance must be safe for concurrent use", cmp.Or(together(c.concurrency, func(int) error {
		s, err := c.seal(encryptor, "")
		if err != nil {
			return err
		}
		return c.opens(encryptor, s)
	})...))
}

func (c encryptorCase) largeSecret() {
	encryptor := c.open()
	for _, size := range []int{4 << 10, 64 << 10} {
		s, err := c.seal(encryptor, strings.Repeat("x", size))
		if err != nil {
			c.partly("Encrypt refused an element of %d bytes", len(s.plain))
			return
		}
		c.must(fmt.Sprintf("an element of %d bytes must come back whole, or be refused by Encrypt", len(s.plain)), c.opens(encryptor, s))
	}
}

var (
	beforeStartTag = lazy.Regexp(`>(<[A-Za-z])`)
	afterEndTag    = lazy.Regexp(`(</[^<>]+>|/>)(</)`)
)

// A key's file is indented anew by .NET, and by anyone who saves it.
func (c encryptorCase) reformatted() {
	encryptor := c.open()
	s := c.encrypt(encryptor, "")
	indented := afterEndTag().ReplaceAll(beforeStartTag().ReplaceAll(s.sealed, []byte(">\r\n\t$1")), []byte("$1\r\n$2"))
	if sameContent(indented, s.sealed) != nil {
		c.skip("the output of Encrypt cannot be indented without changing its text")
	}
	// White space may also end a tag.
	s.sealed = bytes.TrimSpace(indented)
	if end := len(s.sealed) - 1; !bytes.HasSuffix(s.sealed, []byte("/>")) && !bytes.HasSuffix(s.sealed, []byte("-->")) {
		s.sealed = append(s.sealed[:end:end], " >"...)
	}
	c.must("Decrypt must parse its input, which may have been indented since", c.opens(encryptor, s))
}

func (c encryptorCase) noAliasing() {
	encryptor := c.open()
	first := c.encrypt(encryptor, "first")
	sealed := bytes.Clone(first.sealed)
	second := c.encrypt(encryptor, "other")
	if !bytes.Equal(first.sealed, sealed) {
		c.Fatal("Encrypt must return a buffer of its own, but a later call changed it")
	}
	plain, err := c.decrypt(encryptor, first, first.sealed, "what Encrypt returned")
	c.must("decrypting", err)
	c.must("decrypting another", c.opens(encryptor, second))
	c.must("Decrypt must return a buffer of its own, which no later call changes", sameContent(plain, first.plain))
	clear(plain)
	c.must("Decrypt must return a copy, which the caller wiped afterwards", c.opens(encryptor, first))
}

// Under a repeated nonce or in ECB mode, elements that differ only near their
// start have ciphertexts with the same middle.
func (c encryptorCase) freshNonce() {
	encryptor, filler := c.open(), strings.Repeat("x", longPlaintext)
	one := c.encrypt(encryptor, "1"+filler)
	text := c.ciphertextOf(one).text()
	middle := text[len(text)/2:][:min(len(text)/2, 48)]
	for _, again := range []instance{encryptor, c.open()} {
		if bytes.Contains(c.encrypt(again, "2"+filler).sealed, middle) {
			c.Fatal("two elements that end alike gave ciphertexts that share a part; each needs a fresh nonce, in a mode that chains")
		}
	}
}

func (c encryptorCase) description() {
	encryptor := c.open()
	c.checkDescription(encryptor.driver, c.encrypt(encryptor, "").value[:16])
}
