package core_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var suites = []core.Suite{
	core.AES128CBCHMACSHA256, core.AES128CBCHMACSHA512, core.AES192CBCHMACSHA256, core.AES192CBCHMACSHA512,
	core.AES256CBCHMACSHA256, core.AES256CBCHMACSHA512, core.AES128GCM, core.AES192GCM, core.AES256GCM,
}

func forEachSuite(t *testing.T, test func(*testing.T, core.Suite, *core.Protector)) {
	for _, suite := range suites {
		t.Run(string(suite), func(t *testing.T) {
			provider := open(t, &store{}, core.WithSuite(suite), core.WithEarlierApplicationNames("earlier"))
			wantEqual(t, "suite", provider.Status().DefaultKey.Suite, suite)
			test(t, suite, provider.Protector("test"))
		})
	}
}

func TestEveryForgeryIsRefused(t *testing.T) {
	const magicSize, headerSize = 4, 20
	forEachSuite(t, func(t *testing.T, suite core.Suite, protector *core.Protector) {
		refuse := func(what string, forged []byte, want error) {
			t.Helper()
			plaintext, err := protector.Unprotect(t.Context(), forged)
			// Past the key id, the error must not even vary in its text.
			if plaintext != nil || !errors.Is(err, want) || errors.Is(want, core.ErrInvalidPayload) && err.Error() != want.Error() {
				t.Fatalf("%s: got %q and %v, want %v", what, plaintext, err, want)
			}
		}
		for _, size := range []int{0, 1, 15, 16, 17, 64} {
			payload := must.Get(protector.Protect(t.Context(), bytes.Repeat([]byte{16}, size)))
			for bit := range 8 * len(payload) {
				forged, want := slices.Clone(payload), core.ErrInvalidPayload
				forged[bit/8] ^= 1 << (bit % 8)
				if bit/8 < magicSize {
					want = core.ErrNotPayload
				} else if bit/8 < headerSize {
					want = core.ErrKeyNotFound
				}
				refuse(fmt.Sprint("bit ", bit), forged, want)
			}
			for length := range payload {
				want := core.ErrInvalidPayload
				if length < headerSize {
					want = core.ErrNotPayload
				}
				refuse(fmt.Sprint("length ", length), payload[:length], want)
			}
			for extra := 1; extra <= 64; extra++ {
				refuse("extended", append(slices.Clone(payload), make([]byte, extra)...), core.ErrInvalidPayload)
			}

			tagSize := 16
			if strings.HasSuffix(string(suite), "SHA256") {
				tagSize = 32
			} else if strings.HasSuffix(string(suite), "SHA512") {
				tagSize = 64
			}
			clear(payload[len(payload)-tagSize:])
			refuse("zeroed tag", payload, core.ErrInvalidPayload)
		}
	})
}

func TestRoundTripsAndAppends(t *testing.T) {
	forEachSuite(t, func(t *testing.T, _ core.Suite, protector *core.Protector) {
		for size := range 300 {
			plaintext := bytes.Repeat([]byte{byte(size)}, size)
			payload := must.Get(protector.AppendProtect(t.Context(), []byte("ab"), plaintext))
			wantEqual(t, "prefix", string(payload[:2]), "ab")
			if again := must.Get(protector.Protect(t.Context(), plaintext)); bytes.Equal(again[20:36], payload[22:38]) || bytes.Equal(again[36:48], payload[38:50]) {
				t.Fatal("two payloads share a modifier or an IV")
			}

			exact := append(make([]byte, 0, 2+size), "cd"...)
			opened := must.Get(protector.AppendUnprotect(t.Context(), exact, payload[2:]))
			wantEqual(t, "plaintext", string(opened), "cd"+string(plaintext))
			wantEqual(t, "the caller's buffer is reused", &opened[0], &exact[0])

			kept, err := protector.AppendUnprotect(t.Context(), exact, payload[2:len(payload)-1])
			wantErr(t, err, core.ErrInvalidPayload)
			wantEqual(t, "dst after an error", string(kept), "cd")
		}
	})
}

func TestBuffersMayOverlap(t *testing.T) {
	const text = "a plaintext of more than two blocks, in place"
	for _, suite := range suites {
		s := &store{}
		before := open(t, s, core.WithSuite(suite), core.WithApplicationName("old")).Protector("test")
		// The first name fails, and must leave the payload whole for the second.
		after := open(t, s, core.WithApplicationName("new"), core.WithEarlierApplicationNames("old")).Protector("test")
		for offset := range 70 {
			buffer := append(make([]byte, offset, 1024), text...)
			payload := must.Get(before.AppendProtect(t.Context(), buffer[:0], buffer[offset:]))
			opened := must.Get(after.AppendUnprotect(t.Context(), payload[offset:offset], payload))
			wantEqual(t, "plaintext", string(opened), text)
		}
	}
}

func TestPurposesKeepPayloadsApart(t *testing.T) {
	s := &store{}
	provider := open(t, s)
	chains := [][]string{{"a"}, {"A"}, {"a", ""}, {"", "a"}, {"a", "b"}, {"ab"}, {"b", "a"}, {"a\x01b"}, {""}, {strings.Repeat("a", 300)}}
	for i, made := range chains {
		payload := must.Get(provider.Protector(made[0], made[1:]...).Protect(t.Context(), nil))
		for j, read := range chains {
			if _, err := provider.Protector(read[0], read[1:]...).Unprotect(t.Context(), payload); (err == nil) != (i == j) {
				t.Errorf("made for %q, read for %q: %v", made, read, err)
			}
		}
	}

	parent := open(t, s, core.WithApplicationName("a")).Protector("b")
	child := parent.Protector("c")
	parent.Protector("sibling")
	_, err := provider.Protector("a", "b", "c").Unprotect(t.Context(), must.Get(child.Protect(t.Context(), nil)))
	wantOK(t, err)
}

func TestEarlierApplicationNames(t *testing.T) {
	s := &store{}
	current := open(t, s, core.WithApplicationName("/app/"), core.WithEarlierApplicationNames("/app", ""))
	for name, reprotect := range map[string]bool{"/app/": false, "/app": true, "": true} {
		_, info, err := current.Protector("test").UnprotectWithInfo(t.Context(), protect(t, open(t, s, core.WithApplicationName(name))))
		wantOK(t, err)
		wantEqual(t, "info for "+name, info, core.PayloadInfo{KeyID: current.Status().DefaultKey.ID, Reprotect: reprotect})
	}
	wantErr(t, unprotect(t, current, protect(t, open(t, s, core.WithApplicationName("other")))), core.ErrInvalidPayload)
	wantErr(t, unprotect(t, open(t, s, core.WithApplicationName("/app")), protect(t, current)), core.ErrInvalidPayload)
}

func TestTextOfAnyLength(t *testing.T) {
	protector := open(t, &store{}).Protector("test")
	var plaintexts, texts []string
	for size := 0; size < 6000; size += 7 {
		plaintexts = append(plaintexts, strings.Repeat(string(rune('a'+size%26)), size))
		texts = append(texts, must.Get(protector.ProtectString(t.Context(), plaintexts[len(texts)])))
	}
	for i, text := range texts {
		wantEqual(t, "plaintext", must.Get(protector.UnprotectString(t.Context(), text)), plaintexts[i])
	}
}

func TestTextHasOneSpelling(t *testing.T) {
	protector := open(t, &store{}).Protector("test")
	text := must.Get(protector.ProtectString(t.Context(), "héllo"))
	wantEqual(t, "plaintext", must.Get(protector.UnprotectString(t.Context(), text)), "héllo")

	respelled := []string{text + "=", text + "==", text + "\n", text[:9] + "\r\n" + text[9:], " " + text, ""}
	for last := range 256 {
		if other := text[:len(text)-1] + string(rune(last)); other != text {
			respelled = append(respelled, other)
		}
	}
	for _, other := range respelled {
		if _, err := protector.UnprotectString(t.Context(), other); err == nil {
			t.Errorf("%q was accepted", other)
		}
	}
}

func TestTimeLimited(t *testing.T) {
	c := newClock(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	plain := open(t, &store{}, c.option()).Protector("test")
	limited, expiry := plain.TimeLimited(), c.Now().Add(time.Hour)
	text := must.Get(limited.ProtectString(t.Context(), "hello", expiry))
	_, err := plain.UnprotectString(t.Context(), text)
	wantErr(t, err, core.ErrInvalidPayload)

	c.advance(time.Hour)
	plaintext, expires, err := limited.UnprotectString(t.Context(), text)
	if plaintext != "hello" || !expires.Equal(expiry) || err != nil {
		t.Fatalf("at the expiry: %q, %v, %v", plaintext, expires, err)
	}
	c.advance(100 * time.Nanosecond)
	plaintext, _, err = limited.UnprotectString(t.Context(), text)
	wantErr(t, err, core.ErrExpired, "2030-01-01T01:00:00Z")
	wantEqual(t, "plaintext", plaintext, "")

	_, expires, err = limited.Unprotect(t.Context(), must.Get(limited.Protect(t.Context(), nil, time.Date(20000, 1, 1, 0, 0, 0, 0, time.UTC))))
	wantOK(t, err)
	wantEqual(t, "never", expires, time.Date(9999, 12, 31, 23, 59, 59, 999999900, time.UTC))

	_, err = limited.Protect(t.Context(), nil, time.Time{})
	wantErr(t, err, core.ErrMisconfigured)

	undated := plain.Protector("Microsoft.AspNetCore.DataProtection.TimeLimitedDataProtector.v1")
	for _, body := range []string{"short", "\xff\xff\xff\xff\xff\xff\xff\xff"} {
		_, _, err = limited.Unprotect(t.Context(), must.Get(undated.Protect(t.Context(), []byte(body))))
		wantErr(t, err, core.ErrInvalidPayload)
	}
}

func FuzzUnprotect(f *testing.F) {
	// Fuzzing runs in several processes, which must agree on what is genuine.
	provider := open(f, historyRing(), core.WithUnprotectOnly())
	for _, v := range readVectors[payloadVector](f, "payloads.json") {
		if payload, err := core.DecodePayload(v.Payload); err == nil {
			f.Add(payload)
		}
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		if _, _, err := provider.Protector("nothing was made for this").DangerousUnprotect(t.Context(), payload); err == nil {
			t.Fatal("a forgery was accepted")
		}
	})
}
