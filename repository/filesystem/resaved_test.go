package filesystem

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func replacing(pattern string, with func(string) string) func(string) string {
	return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllStringFunc(text, with) }
}

func substituting(pattern, template string) func(string) string {
	return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, template) }
}

func inUTF16(order binary.AppendByteOrder, mark string) func(string) string {
	return func(text string) string {
		var out []byte
		for _, unit := range utf16.Encode([]rune(mark + text)) {
			out = order.AppendUint16(out, unit)
		}
		return string(out)
	}
}

const guidPattern = `[0-9a-f]{8}-[0-9a-f-]{27}`

// Each takes a file as .NET wrote it, less its byte order mark.
var resavings = map[string]func(string) string{
	"no mark":                   func(text string) string { return text },
	"two marks":                 substituting(`^`, "\uFEFF\uFEFF"),
	"mark read as Windows-1252": substituting(`^`, "ï»¿"),
	"UTF-16":                    inUTF16(binary.LittleEndian, "\uFEFF"),
	"UTF-16, big-endian":        inUTF16(binary.BigEndian, "\uFEFF"),
	"UTF-16, no mark":           inUTF16(binary.LittleEndian, ""),
	"Windows-1252":              substituting(`version="1">`, "$0<!-- gepr\xfcft \x96 5 \x80 -->"),
	"declared as UTF-16":        substituting(`utf-8`, "utf-16"),
	"declared as Windows-1252":  substituting(`utf-8`, "windows-1252"),
	"no declaration":            substituting(`<\?xml.*\?>`, ""),
	"CRLF":                      substituting(`\n|$`, "\r\n"),
	"CR":                        substituting(`\n`, "\r"),
	"blank lines first":         substituting(`^`, "\r\n \r\n"),
	"a comment first":           substituting(`\?>`, "?>\n<!-- production -->"),
	"one line":                  substituting(`>\s+<`, "><"),
	"re-indented values":        substituting(`>([^<\s]+)<`, ">\n\t\t$1\n\t<"),
	"wrapped base64":            substituting(`(<value>.{30})(.{34})`, "$1\r\n    $2\r\n    "),
	"single quotes":             substituting(`"`, "'"),
	"upper-case ids":            replacing(guidPattern, strings.ToUpper),
	"braced ids":                substituting(guidPattern, "{$0}"),
	"date offsets": replacing(`\d{4}-\d\d-\d\dT[^<]+`, func(text string) string {
		date, _ := time.Parse(time.RFC3339Nano, text)
		return date.In(time.FixedZone("", -(9*60+30)*60)).Format("2006-01-02T15:04:05.0000000-07:00")
	}),
}

type vector struct {
	Name, Ring, App, Payload, Expect string
	Purposes                         []string
	Plaintext                        []byte
}

// expectHistory checks the ring "history" against .NET's answers. It has keys
// on both sides of a revocation's date, one tick apart.
func expectHistory(t *testing.T, dir string) []core.Key {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "..", "testdata", "vectors", "payloads.json"))
	must.Succeed(t, err)
	var vectors []vector
	must.Succeed(t, json.Unmarshal(data, &vectors))
	vectors = slices.DeleteFunc(vectors, func(v vector) bool { return v.Ring != "history" })
	if len(vectors) < 4 {
		t.Fatalf("found only %d vectors", len(vectors))
	}
	provider := openProvider(t, dir, core.WithUnprotectOnly(), core.WithApplicationName(vectors[0].App))
	for _, v := range vectors {
		payload, err := core.DecodePayload(v.Payload)
		must.Succeed(t, err)
		plain, info, err := provider.Protector(v.Purposes[0], v.Purposes[1:]...).DangerousUnprotect(t.Context(), payload)
		if err != nil || string(plain) != string(v.Plaintext) || info.Revoked != (v.Expect == "revoked") {
			t.Errorf("%s: got %q, revoked %t, %v; want %q, %s", v.Name, plain, info.Revoked, err, v.Plaintext, v.Expect)
		}
	}
	keys, err := provider.KeyManager().List(t.Context())
	must.Succeed(t, err)
	return keys
}

func TestResavedFilesReadLikeCleanOnes(t *testing.T) {
	clean := expectHistory(t, copyRing(t, "history"))
	for name, resave := range resavings {
		t.Run(name, func(t *testing.T) {
			dir, changed := copyRing(t, "history"), false
			for _, file := range namesIn(t, dir) {
				content, err := os.ReadFile(filepath.Join(dir, file))
				must.Succeed(t, err)
				text := strings.TrimPrefix(string(content), "\uFEFF")
				changed = changed || resave(text) != text || name == "no mark"
				put(t, dir, file, resave(text))
			}
			if !changed {
				t.Fatal("no file was changed")
			}
			if keys := expectHistory(t, dir); !reflect.DeepEqual(keys, clean) {
				t.Errorf("the keys are\n%+v, want\n%+v", keys, clean)
			}
		})
	}
	for name, resave := range resavings {
		t.Run("beside a copy with "+name, func(t *testing.T) {
			dir := copyRing(t, "history")
			for _, file := range namesIn(t, dir) {
				content, err := os.ReadFile(filepath.Join(dir, file))
				must.Succeed(t, err)
				put(t, dir, "Copy of "+file, resave(strings.TrimPrefix(string(content), "\uFEFF")))
				put(t, dir, "._"+file, appleDouble)
			}
			if keys := expectHistory(t, dir); len(keys) != len(clean) {
				t.Errorf("%d keys, want %d", len(keys), len(clean))
			}
		})
	}
}

func TestADamagedFileFailsTheLoadByName(t *testing.T) {
	const file = "revocation-20250301T100000Z.xml"
	dir := copyRing(t, "history")
	before := namesIn(t, dir)
	content, err := os.ReadFile(filepath.Join(dir, file))
	must.Succeed(t, err)
	whole := string(content)

	causes := map[string]string{
		"":                                      "empty",
		"\uFEFF\r\n":                            "empty",
		strings.Repeat("\x00", len(whole)):      "zeros",
		whole[:len(whole)/2]:                    "cut off",
		whole[:99] + strings.Repeat("\x00", 99): "",
		inUTF16(binary.LittleEndian, "")(whole)[:151]:          "cut off",
		`<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>`:             "DTD",
		strings.Repeat("<a>", 65) + strings.Repeat("</a>", 65): "64 levels",
	}
	for length := 1; length < len(whole); length++ {
		if _, listed := causes[whole[:length]]; !listed {
			causes[whole[:length]] = ""
		}
	}
	for damaged, cause := range causes {
		put(t, dir, file, damaged)
		provider, err := core.Open(t.Context(), New(dir), quiet)
		if err == nil {
			provider.Close()
			t.Fatalf("the ring loaded with %q", damaged)
		}
		for _, want := range []string{file, cause, "restore it from a backup"} {
			if !errors.Is(err, core.ErrDamaged) || !strings.Contains(err.Error(), want) {
				t.Errorf("%.40q: got %v, want ErrDamaged with %q", damaged, err, want)
			}
		}
	}
	if after := namesIn(t, dir); !slices.Equal(after, before) {
		t.Errorf("the directory went from %q to %q", before, after)
	}
}

func TestARevocationAppliesBesideAFileThatCannotBeRead(t *testing.T) {
	dir := t.TempDir()
	provider := openProvider(t, dir)
	payload, err := provider.Protector("p").Protect(t.Context(), nil)
	must.Succeed(t, err)
	id, err := core.PayloadKeyID(payload)
	must.Succeed(t, err)

	must.Succeed(t, os.Mkdir(filepath.Join(dir, "a.xml"), 0o700))
	put(t, dir, "revocation.xml", `<revocation version="1"><key id="`+id.String()+`"/></revocation>`)
	if err := provider.Refresh(t.Context()); !errors.Is(err, core.ErrDamaged) {
		t.Errorf("the refresh gave %v, want ErrDamaged", err)
	}
	if _, err := provider.Protector("p").Unprotect(t.Context(), payload); !errors.Is(err, core.ErrKeyRevoked) {
		t.Errorf("got %v, want ErrKeyRevoked", err)
	}
}
