package payload

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha512"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/format/guid"
)

func randomBytes(random *rand.Rand, n int) []byte {
	out := make([]byte, n)
	for i := range out {
		out[i] = byte(random.Uint32())
	}
	return out
}

func TestMACMatchesCryptoHMAC(t *testing.T) {
	random, work := rand.New(rand.NewPCG(1, 2)), newScratch()
	for size := range 600 {
		for _, suite := range Suites[:2] {
			key, message := randomBytes(random, suite.macSize), randomBytes(random, size)
			reference := hmac.New(suite.hash.New, key)
			reference.Write(message)
			if !bytes.Equal(work.mac(suite.hash, key, message), reference.Sum(nil)) {
				t.Fatalf("%v differs on %d bytes", suite, size)
			}
		}
	}
}

func TestResumedKDFMatchesCryptoHMAC(t *testing.T) {
	random, work := rand.New(rand.NewPCG(3, 4)), newScratch()
	for range 3000 {
		key, label := randomBytes(random, random.IntN(300)), randomBytes(random, random.IntN(400))
		prefix, modifier, size := randomBytes(random, random.IntN(100)), randomBytes(random, modifierSize), 1+random.IntN(128)

		var want []byte
		for counter := uint32(1); len(want) < size; counter++ {
			reference := hmac.New(sha512.New, key)
			reference.Write(slices.Concat(binary.BigEndian.AppendUint32(nil, counter), label, []byte{0}, prefix, modifier,
				binary.BigEndian.AppendUint32(nil, uint32(8*size))))
			want = reference.Sum(want)
		}
		derivation := newKDF(newPRF(work, key), work, label, prefix, size)
		derivation.derive(work, randomBytes(random, modifierSize)) // must leave no trace
		if !bytes.Equal(derivation.derive(work, modifier), want[:size]) {
			t.Fatalf("differs for a key of %d bytes, a label of %d and an output of %d", len(key), len(label), size)
		}
	}
}

func mustSuite(t testing.TB, name string) *Suite {
	suite, err := ParseSuite(name)
	if err != nil {
		t.Fatal(err)
	}
	return suite
}

func TestContextHeaders(t *testing.T) {
	for name, want := range map[string]string{
		"AES_256_CBC+HMACSHA256": "0000 00000020 00000010 00000020 00000020 ea10387ac9273b7fd5321177776f1530" +
			"f946d3c71d60dd7b287366d81cb03fe5e5a701fa16f1554f1581fddd576ce844",
		"AES_256_GCM": "0001 00000020 0000000c 00000010 00000010 e7dcce66df855a323a6bb7bd7a59be45",
	} {
		if got := hex.EncodeToString(mustSuite(t, name).contextHeader()); got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func newTestCipher(t testing.TB, suite *Suite) *Cipher {
	key, err := NewKey(guid.New(), suite, make([]byte, 64))
	if err != nil {
		t.Fatal(err)
	}
	return key.Bind([]string{"test"})
}

func TestAnAuthenticPayloadWithBadPaddingIsRefused(t *testing.T) {
	c, work := newTestCipher(t, mustSuite(t, "AES_256_CBC+HMACSHA256")), newScratch()
	for ending, valid := range map[string]bool{"\x01": true, "\x02\x02": true, "\x00": false, "\x11": false, "\x01\x02": false} {
		payload := c.Seal(nil, nil)
		body := payload[cbcBodyOffset:][:aes.BlockSize]
		clear(body)
		copy(body[len(body)-len(ending):], ending)
		keys := c.kdf.derive(work, payload[headerSize:ivOffset])
		cipher.NewCBCEncrypter(newAES(keys[:32]), payload[ivOffset:cbcBodyOffset]).CryptBlocks(body, body)
		copy(payload[cbcBodyOffset+len(body):], work.mac(c.key.suite.hash, keys[32:], payload[ivOffset:cbcBodyOffset+len(body)]))
		if _, ok := c.Open(nil, payload); ok != valid {
			t.Errorf("padding %x: accepted is %v", ending, ok)
		}
	}
}
