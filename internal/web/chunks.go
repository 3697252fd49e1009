package web

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// A long value is sent as NAME=chunks-2, NAMEC1=… and NAMEC2=….
const (
	ChunkCountPrefix = "chunks-"
	MaxChunks        = 64
	MaxValueLength   = 256 << 10
)

// Why a cookie has no value. The package cookie exports the first three.
var (
	ErrMissing    = errors.New("no authentication cookie")
	ErrIncomplete = errors.New("the authentication cookie is incomplete")
	ErrInvalid    = errors.New("the authentication ticket is not valid")
	ErrTooLong    = fmt.Errorf("%w: it is longer than %d KiB", ErrInvalid, MaxValueLength>>10)
)

// A CookieName names a cookie and its chunks.
type CookieName struct {
	Text string
	// .NET ignores the case of names. That must not let __host-x, which older
	// browsers take from any subdomain, pass for __Host-x.
	exact bool
}

// NewCookieName takes the name as the application spells it.
func NewCookieName(text string) CookieName { return CookieName{text, HasSecurePrefix(text)} }

// Index returns 0 for the cookie's own name, n for that of chunk n, and -1 for
// any other.
func (c CookieName) Index(name string) int {
	if !strings.HasPrefix(name, c.Text) && (c.exact || !HasPrefixFold(name, c.Text)) {
		return -1
	}
	suffix := name[len(c.Text):]
	if suffix == "" {
		return 0
	}
	if len(suffix) < 2 || suffix[0] != 'C' && suffix[0] != 'c' || suffix[1] == '0' {
		return -1
	}
	if n := Decimal(suffix[1:]); n <= MaxChunks {
		return n
	}
	return -1
}

// Chunk returns the name of chunk n.
func (c CookieName) Chunk(n int) string { return c.Text + "C" + strconv.Itoa(n) }

// LastIn returns the cookie's value as it was sent. Of two cookies with one name,
// the last counts, as in .NET.
func (c CookieName) LastIn(header []string) (value string) {
	for name, candidate := range cookies(header) {
		if c.Index(name) == 0 {
			value = candidate
		}
	}
	return value
}

// ValueIn is like [CookieName.LastIn], and joins the chunks.
func (c CookieName) ValueIn(header []string) (string, error) {
	value := c.LastIn(header)
	if value == "" {
		return "", ErrMissing
	}
	digits, chunked := CutChunkCount(value)
	if !chunked {
		return value, nil
	}
	count := Decimal(digits)
	if count < 1 || count > MaxChunks {
		return "", fmt.Errorf("%w: its count of chunks is not from 1 to %d", ErrInvalid, MaxChunks)
	}
	all := c.ChunksIn(header)
	length := 0
	for i, chunk := range all[:count] {
		if chunk == "" {
			return "", fmt.Errorf("%w: chunk %d of %d is missing", ErrIncomplete, i+1, count)
		}
		length += len(chunk)
	}
	if length > MaxValueLength {
		return "", ErrTooLong
	}
	return strings.Join(all[:count], ""), nil
}

// CutChunkCount also takes ASP.NET 4's spelling, chunks:2.
func CutChunkCount(value string) (digits string, chunked bool) {
	if digits, chunked = strings.CutPrefix(value, ChunkCountPrefix); chunked {
		return digits, true
	}
	return strings.CutPrefix(value, "chunks:")
}

// ChunksIn returns the chunks that a Cookie header has, the first at index 0.
func (c CookieName) ChunksIn(header []string) (chunks [MaxChunks]string) {
	for name, value := range cookies(header) {
		if n := c.Index(name); n > 0 {
			chunks[n-1] = value
		}
	}
	return chunks
}

// Decimal returns the value of one to nine digits, and -1 for anything else.
func Decimal(digits string) int {
	if digits == "" || len(digits) > 9 {
		return -1
	}
	value := 0
	for i := range len(digits) {
		digit := digits[i] - '0'
		if digit > 9 {
			return -1
		}
		value = value*10 + int(digit)
	}
	return value
}
