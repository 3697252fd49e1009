package lines

import (
	"bufio"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const tooLong = "<too long>"

func readAll(t *testing.T, in io.Reader, limit int) (all []string) {
	err := Run(bufio.NewWriter(io.Discard), in, limit, false, func(line []byte, err error) []byte {
		if errors.Is(err, ErrTooLong) {
			line = []byte(tooLong)
		}
		all = append(all, string(line))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestLines(t *testing.T) {
	for input, want := range map[string][]string{
		"":                                nil,
		"\n":                              {""},
		"a\r\nb\rc\n\nd":                  {"a", "b\rc", "", "d"},
		"12345\r\n123456\nok":             {"12345", tooLong, "ok"},
		"\xef\xbb\xbfa\n":                 {"a"},
		"\xef\xbb":                        {"\xef\xbb"},
		"\xff\n":                          {"\xff"},
		"\xff\xfe\n\x01\r\x00\n\x00b\x00": {"Ċ", "b"},
		"\xfe\xff\x0a\x00\x00\n\x01\x0a":  {"\u0a00", "Ċ"},
		"\xff\xfea\x00b\x00c\x00d\x00e\x00\r\x00\n\x00\xe9\x00\xe9\x00\xe9\x00": {"abcde", tooLong},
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
	var out strings.Builder
	var seen []string // the output so far, as each line is answered
	in := io.MultiReader(strings.NewReader("a\nb\nc"), strings.NewReader("c\n"))
	err := Run(bufio.NewWriter(&out), in, 5, false, func(line []byte, _ error) []byte {
		seen = append(seen, out.String())
		return line
	})
	if err != nil || !slices.Equal(seen, []string{"", "", "ab"}) || out.String() != "abcc" {
		t.Errorf("saw %q, then %q and %v", seen, &out, err)
	}
}

func TestAHugeLineTakesAboutTheLimit(t *testing.T) {
	const limit = 8 << 20
	in := strings.NewReader(strings.Repeat("a", 5*limit))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := readAll(t, in, limit)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; !slices.Equal(got, []string{tooLong}) || allocated > limit+3<<20 {
		t.Errorf("got %.20q, with %d bytes allocated", got, allocated)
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
