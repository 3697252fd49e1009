package pasted

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"slices"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// An Alphabet is one of the two of base64. The zero value is neither.
type Alphabet string

// The alphabets differ in their last two digits.
const (
	Standard Alphabet = "standard" // + and /
	URL      Alphabet = "url"      // - and _
)

type padding int

const (
	padded padding = iota + 1
	unpadded
)

// A spelling is what a text shows of how it was encoded. A short payload may
// have none of the digits that differ, and one length in three needs no padding.
type spelling struct {
	alphabet Alphabet
	padding  padding
}

// marksOf goes only by characters that are there, so it holds for a part of a payload too.
func marksOf(text []byte) (s spelling) {
	if bytes.ContainsAny(text, "-_") {
		s.alphabet = URL
	} else if bytes.ContainsAny(text, "+/") {
		s.alphabet = Standard
	}
	if bytes.IndexByte(text, '=') >= 0 {
		s.padding = padded
	}
	return s
}

// or fills in what s does not show from other, unless the two disagree.
func (s spelling) or(other spelling) spelling {
	both := spelling{cmp.Or(s.alphabet, other.alphabet), cmp.Or(s.padding, other.padding)}
	if both != (spelling{cmp.Or(other.alphabet, s.alphabet), cmp.Or(other.padding, s.padding)}) {
		return s
	}
	return both
}

// encoding completes half a spelling as .NET would, which pads standard base64 and not base64url.
func (s spelling) encoding() *base64.Encoding {
	switch {
	case s == spelling{Standard, unpadded}:
		return base64.RawStdEncoding
	case s == spelling{URL, padded}:
		return base64.URLEncoding
	case s.alphabet == Standard || s.padding == padded:
		return base64.StdEncoding
	}
	return base64.RawURLEncoding
}

// A Column writes new payloads in the spelling of those that they replace, since
// the application that stored them reads only that one. The zero value is ready.
type Column struct {
	// Alphabet, if set, is for the payloads that do not show theirs.
	Alphabet Alphabet

	behind, ahead spelling
	buffer        []byte
}

// Why a payload cannot be written back as it was given.
var (
	ErrNotInOnePiece = errors.New("the payload is percent-encoded or broken up, and could not be written back that way")
	ErrNoAlphabet    = errors.New("nothing shows whether the payload is in standard base64 or in base64url, and the moved one would differ")
)

var payloadText = lazy.Regexp(prefix + `[A-Za-z0-9+/_-]*=*`)

// Watch returns a reader of in. Through it, the column's first payloads take
// their spelling from the lines that arrived with them, and wait for no other.
func (c *Column) Watch(in io.Reader) io.Reader { return io.TeeReader(in, lookahead{c}) }

type lookahead struct{ *Column }

func (c lookahead) Write(input []byte) (int, error) {
	if c.ahead.alphabet == "" {
		// Without the zeros of UTF-16 or UTF-32, and in one buffer, so that a huge line leaves no garbage.
		c.buffer = slices.DeleteFunc(append(c.buffer[:0], input...), func(b byte) bool { return b == 0 })
		for _, text := range payloadText().FindAll(c.buffer, -1) {
			c.ahead = c.ahead.or(marksOf(text))
		}
	}
	return len(input), nil
}

// Learn notes how a text spells sealed, its payload, which must be genuine.
func (c *Column) Learn(text, sealed []byte) {
	if _, _, ok := hexSpan(text); ok {
		return
	}
	if bytes.IndexByte(text, '%') >= 0 {
		text = []byte(unescape(string(text)))
	}
	own := marksOf(text)
	if start, end, ok := c.span(text, sealed); ok && bytes.IndexByte(text[start:end], ' ') >= 0 {
		own.alphabet = Standard // each + became a space
	}
	if own.padding != padded && len(sealed)%3 != 0 {
		own.padding = unpadded
	}
	c.behind = own.or(c.behind)
}

// Append appends moved to dst, spelled like the text that was last learned.
func (c *Column) Append(dst, moved []byte) ([]byte, error) {
	s := c.behind.or(spelling{alphabet: c.Alphabet}).or(c.ahead)
	out := s.encoding().AppendEncode(dst, moved)
	if s == (spelling{}) && (len(moved)%3 != 0 || bytes.ContainsAny(out[len(dst):], "-_")) {
		return dst, ErrNoAlphabet
	}
	return out, nil
}

// Replace appends to dst the text, with moved in the place of sealed. The quotes
// or blanks around it stay.
func (c *Column) Replace(dst, text, sealed, moved []byte) ([]byte, error) {
	if start, end, ok := hexSpan(text); ok {
		digits := hex.AppendEncode(nil, moved)
		if text[start+len("09")] == 'F' {
			digits = bytes.ToUpper(digits)
		}
		return append(append(append(dst, text[:start]...), digits...), text[end:]...), nil
	}
	start, end, ok := c.span(text, sealed)
	if !ok {
		return dst, ErrNotInOnePiece
	}
	out, err := c.Append(append(dst, text[:start]...), moved)
	if err != nil {
		return dst, err
	}
	return append(out, text[end:]...), nil
}

// span finds sealed in text, as one piece of base64 with its padding.
func (c *Column) span(text, sealed []byte) (start, end int, ok bool) {
	start = bytes.Index(text, []byte(prefix))
	end = start + encoding.EncodedLen(len(sealed))
	if start < 0 || end > len(text) {
		return 0, 0, false
	}
	c.buffer = encoding.AppendEncode(c.buffer[:0], sealed)
	for i, want := range c.buffer {
		if got := text[start+i]; got != want && (want != '-' || got != '+' && got != ' ') && (want != '_' || got != '/') {
			return 0, 0, false
		}
	}
	rest := bytes.TrimLeft(text[end:], "=")
	return start, len(text) - len(rest), !bytes.ContainsAny(rest, "%=")
}
