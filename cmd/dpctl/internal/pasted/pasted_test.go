package pasted

import (
	"bytes"
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
)

// Its text has both of the characters that differ between the alphabets, and padding.
var (
	sample   = append([]byte{0x09, 0xF0, 0xC9, 0xF0}, bytes.Repeat([]byte{0xFB, 0xFF, 0xEF}, 20)...)
	clean    = core.EncodePayload(sample)
	standard = base64.StdEncoding.EncodeToString(sample)
)

func utf16LE(ascii string) string { return strings.Join(strings.Split(ascii, ""), "\x00") + "\x00" }

var spellings = map[string]string{
	"clean":           clean,
	"whitespace":      " \t" + clean + "\r\n\r\n",
	"wrapped":         clean[:3] + "\n" + clean[3:40] + "\r\n  " + clean[40:] + "\n",
	"quotes":          `"` + clean + `"` + "\n",
	"JSON member":     `"` + clean + `",`,
	"smart quotes":    "“" + clean + "”",
	"Windows-1252":    "\x93" + clean + "\x94\xa0",
	"unseen":          clean[:9] + "\u200b\u00ad" + clean[9:] + "\x1a",
	"padded":          clean + "==",
	"standard":        standard,
	"percent-encoded": url.QueryEscape(`"` + standard + "\"\n"),
	"escaped twice":   url.QueryEscape(url.QueryEscape(standard)),
	"BOM":             "\ufeff" + clean,
	"PowerShell":      "\xff\xfe" + utf16LE(clean+"\r\n"),
	"UTF-16, no mark": utf16LE(clean),
}

func TestSpellings(t *testing.T) {
	for name, text := range spellings {
		got, err := AppendPayload([]byte("kept"), []byte(text))
		if err != nil || string(got) != "kept"+string(sample) {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                          "empty",
		"hunter2":                      "does not start with CfDJ8",
		"token=" + clean:               "other text before",
		clean + "&user=7":              "after 86 characters it has '&'",
		clean[:50] + "…":               "after 50 characters",
		clean[:41]:                     "cut off",
		clean[:8]:                      "cut short",
		clean + "\n" + clean:           "more than one",
		clean[:84] + "\r" + clean[:84]: "more than one",
		string(sample):                 "raw bytes",
		"\xff\xfeC\x00f":               "middle of a character",
		base64.RawURLEncoding.EncodeToString([]byte(clean)): "decode it once",
	} {
		got, err := AppendPayload([]byte("kept"), []byte(text))
		if !errors.Is(err, core.ErrNotPayload) || !strings.Contains(err.Error(), want) || string(got) != "kept" {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestCleanTextAllocatesNothing(t *testing.T) {
	buffer, text := make([]byte, 0, 100), []byte(clean)
	if n := testing.AllocsPerRun(10, func() { _, _ = AppendPayload(buffer, text) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzAppendPayload(f *testing.F) {
	for _, text := range spellings {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		got, err := AppendPayload(nil, text)
		if err != nil {
			if !errors.Is(err, core.ErrNotPayload) {
				t.Fatal(err)
			}
			return
		}
		if again, err := AppendPayload(nil, []byte(" "+core.EncodePayload(got))); err != nil || !bytes.Equal(got, again) {
			t.Fatalf("%x came back as %x, %v", got, again, err)
		}
	})
}
