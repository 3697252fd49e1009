package lines

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
)

func rewritten(t *testing.T, input string, limit int, edit Func) string {
	t.Helper()
	var out bytes.Buffer
	if err := Run(bufio.NewWriter(&out), strings.NewReader(input), limit, true, edit); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestRewriteChangesOnlyTheTextOfEditedLines(t *testing.T) {
	long := strings.Repeat("a", 3*BufferSize)
	for input, want := range map[string]string{
		"":                        "",
		"a\r\nb\n\na\rb\na":       "new\r\nb\n\na\rb\nnew",
		"\ufeffa\n\xff\x00\n":     "\ufeffnew\n\xff\x00\n",
		"a\n" + long + "\r\na\n":  "new\n" + long + "\r\nnew\n",
		"a\n" + long:              "new\n" + long,
		"\xfe\xff\x00a\x00\n\x00": "\xfe\xff\x00n\x00e\x00w\x00\n\x00",
		// A lone surrogate, and U+0A0A, whose bytes are not a line's end.
		"\xff\xfe\x00\xd8\x0a\x0a\n\x00a\x00\r\x00\n\x00": "\xff\xfe\x00\xd8\x0a\x0a\n\x00n\x00e\x00w\x00\r\x00\n\x00",
	} {
		got := rewritten(t, input, 8, func(line []byte, _ error) []byte {
			if string(line) == "a" {
				return []byte("new")
			}
			return nil
		})
		if got != want {
			t.Errorf("%.40q became %.40q", input, got)
		}
	}
}

func TestRewriteKeepsAnyBytesAndSeesEachLineOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		input := make([]byte, random.IntN(40))
		for i := range input {
			input[i] = "\n\r\x00a\xd8"[random.IntN(5)]
		}
		mark := ""
		if i := random.IntN(2 * len(marks)); i < len(marks) {
			mark = marks[i].bytes
		}
		seen := 0
		got := rewritten(t, mark+string(input), random.IntN(8), func([]byte, error) []byte { seen++; return nil })
		if got != mark+string(input) {
			t.Fatalf("%q became %q", mark+string(input), got)
		}
		want := 0
		for range bytes.Lines(input) {
			want++
		}
		if mark == "" && seen != want {
			t.Fatalf("%q: %d lines were seen", input, seen)
		}
	}
}

func TestRewriteLeavesALineThatAFailedReadCutShort(t *testing.T) {
	var out bytes.Buffer
	in := io.MultiReader(strings.NewReader("a\nb"), iotest.ErrReader(io.ErrClosedPipe))
	err := Run(bufio.NewWriter(&out), in, 8, true, func([]byte, error) []byte { return []byte("new") })
	if !errors.Is(err, io.ErrClosedPipe) || out.String() != "new\nb" {
		t.Errorf("got %q, %v", &out, err)
	}
}

type wholeLines struct{ *testing.T }

func (w wholeLines) Write(text []byte) (int, error) {
	if !bytes.HasSuffix(text, []byte("\n")) {
		w.Errorf("a write of %d bytes ends within a line", len(text))
	}
	return len(text), nil
}

func TestRewriteWritesWholeLines(t *testing.T) {
	in := strings.NewReader(strings.Repeat("a short line\r\n", BufferSize/4))
	longer := func([]byte, error) []byte { return []byte("a line that has grown") }
	if err := Run(bufio.NewWriterSize(wholeLines{t}, BufferSize), in, 100, true, longer); err != nil {
		t.Fatal(err)
	}
}
