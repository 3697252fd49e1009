package main

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var fileEncodings = map[string]encoding.Encoding{
	"UTF-8":          encoding.Nop,
	"UTF-8 with BOM": unicode.UTF8BOM,
	"UTF-16LE":       unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16BE":       unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	"UTF-32LE":       utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
}

func TestPairsAreTheSameForAnyLineEndAndEncoding(t *testing.T) {
	flags, old := staleRing(t, "secret")
	with := func(words ...string) []string { return slices.Concat(words, flags, []string{"--prefix", "é|"}) }
	current := strings.TrimSpace(mustRun(t, "x", with("protect")...))
	column := []string{"é|" + old, "NULL", current, "junk", "é|" + old + "\t", "", old}

	for name, charset := range fileEncodings {
		for _, ending := range []string{"\n", "\r\n", "\r\r\n"} {
			input := must.Get(charset.NewEncoder().String(strings.Join(column, ending)))
			r := dpctl(t, input, with("reprotect", "--lines", "--pairs")...)
			pairs := slices.Collect(strings.Lines(r.stdout))
			if r.code != linesFailed.exit || len(pairs) != 2 || !strings.Contains(r.stderr, "2 moved (0 from revoked keys), 1 already there, 2 blank, 2 failed") {
				t.Fatalf("%s, %q: %+v", name, ending, r)
			}
			for i, want := range []string{column[0], old} {
				before, after, _ := strings.Cut(pairs[i], "\t")
				opened := mustRun(t, after, with("unprotect", "--json")...)
				if before != want || len(after) != len(want+"\n") || !strings.HasSuffix(after, "\n") ||
					!strings.Contains(opened, `"plaintext":"c2VjcmV0"`) || !strings.Contains(opened, `"reprotect":false`) {
					t.Errorf("%s, %q: the pair %q opens as %s", name, ending, pairs[i], opened)
				}
			}
		}
		if one := must.Get(charset.NewEncoder().String(column[0] + "\r\n")); mustRun(t, one, with("unprotect")...) != "secret" {
			t.Errorf("%s: one payload with a prefix does not open", name)
		}
	}
}

func TestAPrefixCannotShiftLines(t *testing.T) {
	if r := dpctl(t, "a\n", "protect", "--store", t.TempDir(), "--purpose", "p", "--lines", "--prefix", "a\nb"); r.code != usage.exit || r.stdout != "" {
		t.Errorf("%+v", r)
	}
}

func TestOneWrongFlagIsReportedAFewTimes(t *testing.T) {
	flags, old := staleRing(t, "secret")
	input := strings.Repeat(old+"\n", 100) + "junk\n"
	for _, command := range []string{"unprotect", "reprotect"} {
		args := append([]string{command, "--lines", "--app", "wrong"}, flags...)
		r := dpctl(t, input, args...)
		if r.code != linesFailed.exit || strings.Count(r.stdout, "\n") != 101 || strings.Count(r.stderr, "dpctl: line ") != failuresShown+1 {
			t.Errorf("%s: %s", command, r.stderr)
		}
		for _, want := range []string{"hint: it opens without --app", "line 101: not a", "95 more", "101 of 101 lines failed"} {
			if strings.Count(r.stderr, want) != 1 {
				t.Errorf("%s: want %q once in %s", command, want, r.stderr)
			}
		}
		if r := dpctl(t, input, append(args, "--verbose")...); strings.Count(r.stderr, "dpctl: line ") != 101 {
			t.Errorf("%s --verbose: %s", command, r.stderr)
		}
	}
}

func TestAStampedVersion(t *testing.T) {
	version = "v1.2.3"
	defer func() { version = "" }()
	if got := mustRun(t, "", "version"); got != "dpctl version v1.2.3\n" {
		t.Errorf("got %q", got)
	}
}
