package tokentext

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
)

// The payload's standard base64 has + and / in it, and ends in +.
var (
	payload  = append([]byte{0x09, 0xf0, 0xc9, 0xf0, 0, 0}, bytes.Repeat([]byte{0xfb, 0xf1, 0x3e}, 20)...)
	standard = base64.StdEncoding.EncodeToString(payload)
	value    = core.EncodePayload(payload)
	code     = base64.RawURLEncoding.EncodeToString([]byte(standard))
)

var samples = map[string]string{ // the text, and the name in it
	value:                                  "",
	value[:30] + "\r\n" + value[30:]:       "",
	standard:                               "",
	strings.ReplaceAll(standard, "+", " "): "",
	code[:50] + "\n" + code[50:]:           "",
	"Authorization: Bearer " + value + "\nAccept: */*":                          "",
	`<input name="__RequestVerificationToken" value="` + value + `">`:           "value",
	"https://shop.example/r?userId=1&amp;code=" + code + "&amp;x=1":             "code",
	"GET /r?t=" + url.QueryEscape(standard) + " HTTP/1.1":                       "t",
	`{"token": "` + strings.ReplaceAll(standard, "+", `\u002B`) + `"}`:          "token",
	"Cookie: a=1; .n=CfDJ8AAAA; .n=" + value:                                    ".n",
	"nC1=" + value[:40] + "; n=chunks-2; nC2=" + value[40:]:                     "n",
	"Set-Cookie: n=chunks:1; path=/\r\nSet-Cookie: nC1=" + value + "; httponly": "n",
}

// open returns nil if the token can be read as the payload.
func open(token Token) error {
	_, _, err := token.Open(func(sealed []byte) error {
		if !bytes.Equal(sealed, payload) {
			return core.ErrInvalidPayload
		}
		return nil
	})
	return cmp.Or(token.Err, err)
}

func TestFind(t *testing.T) {
	for text, name := range samples {
		found := Find(text)
		if len(found) != 1 || found[0].Name != name || open(found[0]) != nil {
			t.Errorf("in %q it finds %v", text, found)
		}
	}
	for text, want := range map[string]error{
		"n=chunks-2; nC1=" + value: cookie.ErrIncomplete, "n=chunks-65": cookie.ErrInvalid, value[:10]: core.ErrNotPayload, code[:9]: core.ErrNotPayload,
	} {
		if found := Find(text); len(found) != 1 || !errors.Is(open(found[0]), want) {
			t.Errorf("in %q it finds %v, want %v", text, found, want)
		}
	}
}

func TestANamedCookieIsReadAsAServerReadsIt(t *testing.T) {
	for _, name := range []string{"auth", "a&b", "a&lt", "a#", "o'neil", "!#$%&'*+-.^_`|~"} {
		for text, want := range map[string]error{
			"Cookie: x=1; @=" + value:                               nil,
			"@=chunks-2; @C1=" + value[:40] + "; @C2=" + value[40:]: nil,
			"@=" + value + "; prefs=a=1&@=0":                        nil,
			"@=" + value + "; prefs=a=1&@=" + value[:60]:            nil,
			"@=" + value + "; @=%20":                                core.ErrNotPayload,
			"@=" + value + "; @=" + value[:60]:                      core.ErrInvalidPayload,
			"@=chunks-2; @C1=" + value + "; x=&@C2=A":               cookie.ErrIncomplete,
		} {
			text = strings.ReplaceAll(text, "@", name)
			if found := PreferCookie(Find(text), text, name); found[0].Name != name || !errors.Is(open(found[0]), want) {
				t.Errorf("in %q it finds %v, want %v", text, found, want)
			}
		}
	}
}

func FuzzFind(f *testing.F) {
	for text := range samples {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for i, token := range Find(text) {
			if i >= maxTokens || open(token) == nil && len(text) < len(payload) {
				t.Errorf("token %d is %v", i, token)
			}
		}
	})
}
