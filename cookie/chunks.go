package cookie

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/dataprotection/dataprotection/internal/web"
)

const (
	// A long value is sent as NAME=chunks-2, NAMEC1=… and NAMEC2=….
	chunkCountPrefix = "chunks-"
	maxChunks        = 64
	maxValueLength   = 256 << 10
)

var errTooLong = fmt.Errorf("%w: it is longer than %d KiB", ErrInvalid, maxValueLength>>10)

// A cookieName names a cookie and its chunks.
type cookieName struct {
	text string
	// .NET ignores the case of names. That must not let __host-x, which older
	// browsers take from any subdomain, pass for __Host-x.
	exact bool
}

func newCookieName(text string) cookieName { return cookieName{text, web.HasSecurePrefix(text)} }

// index returns 0 for the cookie's own name, n for that of chunk n, and -1 for
// any other.
func (c cookieName) index(name string) int {
	if !strings.HasPrefix(name, c.text) && (c.exact || !web.HasPrefixFold(name, c.text)) {
		return -1
	}
	suffix := name[len(c.text):]
	if suffix == "" {
		return 0
	}
	if len(suffix) < 2 || suffix[0] != 'C' && suffix[0] != 'c' || suffix[1] == '0' {
		return -1
	}
	if n := decimal(suffix[1:]); n <= maxChunks {
		return n
	}
	return -1
}

func (c cookieName) chunk(n int) string { return c.text + "C" + strconv.Itoa(n) }

// valueIn returns the cookie's whole value. Of two cookies with one name, the
// last counts, as in .NET.
func (c cookieName) valueIn(header []string) (string, error) {
	var value string
	for name, candidate := range web.Cookies(header) {
		if c.index(name) == 0 {
			value = candidate
		}
	}
	if value == "" {
		return "", ErrMissing
	}
	digits, chunked := cutChunkCount(value)
	if !chunked {
		return value, nil
	}
	count := decimal(digits)
	if count < 1 || count > maxChunks {
		return "", fmt.Errorf("%w: its count of chunks is not from 1 to %d", ErrInvalid, maxChunks)
	}
	all := c.chunksIn(header)
	length := 0
	for i, chunk := range all[:count] {
		if chunk == "" {
			return "", fmt.Errorf("%w: chunk %d of %d is missing", ErrIncomplete, i+1, count)
		}
		length += len(chunk)
	}
	if length > maxValueLength {
		return "", errTooLong
	}
	return strings.Join(all[:count], ""), nil
}

// cutChunkCount also takes ASP.NET 4's spelling, chunks:2.
func cutChunkCount(value string) (digits string, chunked bool) {
	if digits, chunked = strings.CutPrefix(value, chunkCountPrefix); chunked {
		return digits, true
	}
	return strings.CutPrefix(value, "chunks:")
}

// chunksIn returns the chunks that a Cookie header has, the first at index 0.
func (c cookieName) chunksIn(header []string) (chunks [maxChunks]string) {
	for name, value := range web.Cookies(header) {
		if n := c.index(name); n > 0 {
			chunks[n-1] = value
		}
	}
	return chunks
}
