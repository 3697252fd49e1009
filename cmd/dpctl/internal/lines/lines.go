// Package lines turns a stream of lines into another, while whoever writes the
// first may be waiting for an answer to each.
//
// A line ends with LF or CRLF, and the last one needs no ending. A byte order
// mark selects UTF-16 or UTF-32.
package lines

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// BufferSize is what a pipe holds on Linux.
const BufferSize = 64 << 10

// ErrTooLong stands for a line that is longer than the limit as UTF-8.
var ErrTooLong = errors.New("the line is too long")

// A Func is given a line as UTF-8 without its ending, or else [ErrTooLong]. The
// line is valid until the function returns.
type Func func(line []byte, err error) []byte

type scanner struct {
	in      *bufio.Reader
	out     *bufio.Writer // it repeats its first error, which ends the run at the next read
	limit   int
	copies  bool
	charset encoding.Encoding // nil for UTF-8
	lf, cr  []byte            // in that encoding, so each is one code unit
	raw     []byte            // the current line, as it was read
}

// Run calls each for every line of in, and writes to out exactly what it returns.
//
// With rewrite, Run copies in to out instead. Each then returns a line's new text,
// which is written in the input's encoding, or nil to keep the line. Everything
// else is copied byte for byte: the lines that are kept, however long or
// malformed, each line's ending or the lack of one, and a byte order mark.
//
// Out is flushed before each read that might block, and at the end. An answer
// that fits in out's buffer is never split between two writes, so a run that is
// killed leaves no half of one. A line that a failed read cut short gets no answer.
func Run(out *bufio.Writer, in io.Reader, limit int, rewrite bool, each Func) (err error) {
	s := &scanner{out: out, limit: limit, copies: rewrite}
	s.in = bufio.NewReaderSize(&flushingReader{in: in, out: s.out}, BufferSize)
	s.readMark()
	s.lf, s.cr = s.encode([]byte("\n")), s.encode([]byte("\r"))
	for err == nil {
		err = s.next(each)
	}
	if flushErr := s.out.Flush(); flushErr != nil || errors.Is(err, io.EOF) {
		return flushErr
	}
	return err
}

func (s *scanner) next(each Func) error {
	ended, err := s.readLine()
	if len(s.raw) == 0 {
		return err
	}
	text := s.raw
	if ended {
		text = bytes.TrimSuffix(text[:len(text)-len(s.lf)], s.cr)
	}
	ending := s.raw[len(text):]

	var line, output []byte
	whole := ended || errors.Is(err, io.EOF)
	if whole {
		line = s.decode(text)
	}
	if whole && len(line) <= s.limit {
		output = each(line, nil)
	} else if whole || err == nil {
		output = each(nil, ErrTooLong)
	}
	switch {
	case !s.copies:
		s.write(output, nil)
	case output != nil:
		s.write(s.encode(output), ending)
	default:
		s.write(text, ending)
	}

	for !ended && err == nil { // the rest of a line that is too long
		if ended, err = s.readLine(); s.copies {
			s.write(s.raw, nil)
		}
	}
	return err
}

// readLine fills raw up to the end of a line, or until it has more code units
// than the limit and a CR. Each unit is at least one byte of UTF-8.
func (s *scanner) readLine() (ended bool, err error) {
	unit := len(s.lf)
	most := (s.limit + 1) * unit
	for s.raw = s.raw[:0]; len(s.raw) <= most && !ended && err == nil; {
		var part []byte
		if part, err = s.in.ReadSlice('\n'); errors.Is(err, bufio.ErrBufferFull) {
			err = nil
		}
		if needed := len(s.raw) + len(part) + unit; needed > cap(s.raw) {
			// The small steps of append would leave several times the limit as garbage.
			s.raw = append(make([]byte, 0, min(32*needed, most+2*BufferSize)), s.raw...)
		}
		s.raw = append(s.raw, part...)
		for err == nil && len(s.raw)%unit != 0 { // the byte 0x0A may be anywhere in a unit
			var next byte
			if next, err = s.in.ReadByte(); err == nil {
				s.raw = append(s.raw, next)
			}
		}
		ended = err == nil && bytes.HasSuffix(s.raw, s.lf)
	}
	return ended, err
}

func (s *scanner) write(text, ending []byte) {
	if len(text)+len(ending) > s.out.Available() {
		_ = s.out.Flush()
	}
	_, _ = s.out.Write(text)
	_, _ = s.out.Write(ending)
}

// The Unicode encodings replace what they cannot convert, and never fail.

func (s *scanner) decode(text []byte) []byte {
	if s.charset != nil {
		text, _ = s.charset.NewDecoder().Bytes(text)
	}
	return text
}

func (s *scanner) encode(text []byte) []byte {
	if s.charset != nil {
		text, _ = s.charset.NewEncoder().Bytes(text)
	}
	return text
}

// A mark comes before any that starts the same and is shorter.
var marks = []struct {
	bytes    string
	encoding encoding.Encoding
}{
	{"\xEF\xBB\xBF", nil},
	{"\xFF\xFE\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xFE\xFF", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xFF\xFE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xFE\xFF", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// readMark takes the encoding from a byte order mark, if there is one.
func (s *scanner) readMark() {
	for _, mark := range marks {
		if s.startsWith(mark.bytes) {
			_, _ = s.in.Discard(len(mark.bytes)) // they are in the buffer
			if s.charset = mark.encoding; s.copies {
				s.write([]byte(mark.bytes), nil)
			}
			return
		}
	}
}

// startsWith looks a byte at a time, so that it never waits past a short first line.
func (s *scanner) startsWith(mark string) bool {
	for i := range len(mark) {
		if start, err := s.in.Peek(i + 1); err != nil || start[i] != mark[i] {
			return false
		}
	}
	return true
}

// A flushingReader flushes out before each read. It also repeats its first
// error, which bufio reports only once.
type flushingReader struct {
	in  io.Reader
	out *bufio.Writer
	err error
}

func (r *flushingReader) Read(buffer []byte) (n int, err error) {
	if r.err == nil {
		r.err = r.out.Flush()
	}
	if r.err == nil {
		n, r.err = r.in.Read(buffer)
	}
	return n, r.err
}
