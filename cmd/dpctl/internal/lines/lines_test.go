package lines

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const tooLong = "<too long>"

func readAll(t *testing.T, in io.Reader, limit int) (all []string) {
	reader := NewReader(in, limit, func() error { return nil })
	for {
		switch line, err := reader.Next(); {
		case err == nil:
			all = append(all, string(line))
		case errors.Is(err, ErrTooLong):
			all = append(all, tooLong)
		case errors.Is(err, io.EOF):
			return all
		default:
			t.Fatal(err)
		}
	}
}

func TestLines(t *testing.T) {
	for input, want := range map[string][]string{
		"":                                 nil,
		"\n":                               {""},
		"a\r\nb\rc\n\nd":                   {"a", "b\rc", "", "d"},
		"12345\r\n123456\nok":              {"12345", tooLong, "ok"},
		"\xef\xbb\xbfa\n":                  {"a"},
		"\xef\xbb":                         {"\xef\xbb"},
		"\xff\n":                           {"\xff"},
		"\xff\xfe\n\x01\r\x00\n\x00b\x00":  {"Ċ", "b"},
		"\xfe\xff\x00a\x00\n":              {"a"},
		"\xff\xfe\x00\x00a\x00\x00\x00":    {"a"},
		"\x00\x00\xfe\xff\x00\x00\x00\xe9": {"é"},
	} {
		for _, in := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input))} {
			if got := readAll(t, in, 5); !slices.Equal(got, want) {
				t.Errorf("%q: got %q, want %q", input, got, want)
			}
		}
	}
}

func TestLinesAroundTheBufferAndTheLimit(t *testing.T) {
	const limit = 2*BufferSize - 1
	for _, size := range []int{BufferSize - 1, BufferSize, limit - 1, limit, limit + 1, limit + 2, 3 * BufferSize, 5*BufferSize + 7} {
		line := strings.Repeat("a", size)
		want := line
		if size > limit {
			want = tooLong
		}
		for _, ending := range []string{"\n", "\r\n"} {
			if got := readAll(t, strings.NewReader(line+ending+"b\n"+line), limit); !slices.Equal(got, []string{want, "b", want}) {
				t.Errorf("%d bytes and %q: got %.20q", size, ending, got)
			}
		}
	}
}

func TestFlushesBeforeWaitingForTheRestOfALine(t *testing.T) {
	flushes := 0
	reader := NewReader(io.MultiReader(strings.NewReader("a\nb\nc"), strings.NewReader("c\n")), 5, func() error { flushes++; return nil })
	for _, want := range []int{1, 1, 2} {
		if line, err := reader.Next(); err != nil || flushes != want {
			t.Errorf("%q, %v: %d flushes, want %d", line, err, flushes, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("a\r\nlonger\n\nb")
	f.Fuzz(func(t *testing.T, text string) {
		readAll(t, strings.NewReader(text), 5)
		text = "no mark\n" + text
		var want []string
		for line := range strings.Lines(strings.ReplaceAll(text, "\r\n", "\n")) {
			if line = strings.TrimSuffix(line, "\n"); len(line) > 5 {
				line = tooLong
			}
			want = append(want, line)
		}
		if got := readAll(t, strings.NewReader(text), 5); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}
