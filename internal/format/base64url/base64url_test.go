package base64url_test

import (
	"bytes"
	"encoding/base64"
	"math/rand/v2"
	"testing"

	"github.com/dataprotection/dataprotection/internal/format/base64url"
)

const prefix = "kept"

func randomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

func checkEncode(t *testing.T, data []byte) {
	t.Helper()
	want := base64.RawURLEncoding.AppendEncode([]byte(prefix), data)
	if got := base64url.AppendEncode([]byte(prefix), data); !bytes.Equal(got, want) {
		t.Fatalf("%x gave %q, want %q", data, got, want)
	}
	checkDecode(t, want[len(prefix):])
}

// checkDecode holds a text to be good if the standard library writes it so.
func checkDecode(t *testing.T, text []byte) {
	t.Helper()
	want, err := base64.RawURLEncoding.DecodeString(string(text))
	good := err == nil && base64.RawURLEncoding.EncodeToString(want) == string(text)
	if got, ok := base64url.AppendDecode([]byte(prefix), text); ok != good || ok && string(got) != prefix+string(want) {
		t.Fatalf("%q gave %x, %v; want %x, %v", text, got, ok, want, good)
	}
}

func TestEveryLength(t *testing.T) {
	for size := range 200 {
		checkEncode(t, randomBytes(size))
		checkDecode(t, bytes.Repeat([]byte("A"), size))
	}
	checkEncode(t, randomBytes(1<<17)) // which has every pair of characters
}

func TestEveryByteInEveryPlace(t *testing.T) {
	for _, size := range []int{1, 2, 3, 25, 26, 27, 49, 50, 51, 52} {
		good := base64.RawURLEncoding.EncodeToString(randomBytes(size))
		for place := range len(good) {
			for b := range 256 {
				other := string([]byte{byte(b)})
				checkDecode(t, []byte(good[:place]+other+good[place+1:]))
				checkDecode(t, []byte(good[:place+1]+other+good[place+1:]))
			}
		}
	}
}

func TestWritesNothingPastItsResult(t *testing.T) {
	for size := range 100 {
		data, encoded, decoded := randomBytes(size), make([]byte, 200), make([]byte, 200)
		text := base64url.AppendEncode(encoded[:0], data)
		base64url.AppendDecode(decoded[:0], text)
		if !bytes.Equal(decoded[:size], data) || len(bytes.Trim(encoded[len(text):], "\x00"))+len(bytes.Trim(decoded[size:], "\x00")) > 0 {
			t.Fatalf("%d bytes left %q and %x", size, encoded, decoded)
		}
	}
}

func FuzzBesideTheStandardLibrary(f *testing.F) {
	f.Add([]byte("CfDJ8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\r\nAA"))
	f.Fuzz(func(t *testing.T, input []byte) {
		checkEncode(t, input)
		checkDecode(t, input)
	})
}

func Benchmark16KiB(b *testing.B) {
	data, buffer := randomBytes(16<<10), make([]byte, 0, 32<<10)
	text := base64url.AppendEncode(nil, data)
	run := func(name string, call func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				call()
			}
		})
	}
	run("Encode", func() { base64url.AppendEncode(buffer, data) })
	run("StandardEncode", func() { base64.RawURLEncoding.AppendEncode(buffer, data) })
	run("Decode", func() { base64url.AppendDecode(buffer, text) })
	run("StandardDecode", func() { _, _ = base64.RawURLEncoding.AppendDecode(buffer, text) })
}
