package tokenformat

import (
	"encoding/binary"
	"errors"
	"unicode/utf8"
)

var (
	errTruncated = errors.New("a count or a length runs past the end of its contents")
	errTrailing  = errors.New("it has bytes after its last field")
	// ErrNotUTF8 is the error for a string that .NET would not read as it is.
	ErrNotUTF8 = errors.New("a string in it is not UTF-8")
)

// AppendString writes s as .NET's BinaryWriter does.
func AppendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// A Reader reads what .NET's BinaryWriter wrote. It keeps its first error, and
// reads zero values from then on. Its strings are slices of the input.
type Reader struct {
	Rest string
	Err  error
}

// Fail stops the reader, unless it has stopped already.
func (r *Reader) Fail(err error) {
	if r.Err == nil {
		r.Rest, r.Err = "", err
	}
}

func (r *Reader) fill(field []byte) {
	if len(r.Rest) < len(field) {
		r.Fail(errTruncated)
	}
	r.Rest = r.Rest[copy(field, r.Rest):]
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if r.Rest == "" {
		r.Fail(errTruncated)
		return 0
	}
	b := r.Rest[0]
	r.Rest = r.Rest[1:]
	return b
}

// Uint32 reads four bytes, the lowest first.
func (r *Reader) Uint32() uint32 {
	if len(r.Rest) < 4 {
		r.Fail(errTruncated)
		return 0
	}
	field := r.Rest[:4]
	r.Rest = r.Rest[4:]
	return binary.LittleEndian.Uint32([]byte(field))
}

// Count reads a number of items, if the rest of the input can hold so many.
func (r *Reader) Count(itemSize uint64) int {
	count := r.Uint32()
	if uint64(count)*itemSize > uint64(len(r.Rest)) {
		r.Fail(errTruncated)
		return 0
	}
	return int(count)
}

// Text reads a string, whose length comes first in at most five groups of 7 bits.
func (r *Reader) Text() string {
	var length uint64
	for shift, more := 0, true; more; shift += 7 {
		b := r.Byte()
		length |= uint64(b&0x7f) << shift
		more = b >= 0x80
		if length > uint64(len(r.Rest)) || more && shift == 28 {
			r.Fail(errTruncated)
			return ""
		}
	}
	s := r.Rest[:length]
	r.Rest = r.Rest[length:]
	if !utf8.ValidString(s) {
		r.Fail(ErrNotUTF8)
	}
	return s
}

func (r *Reader) end() error {
	if r.Rest != "" {
		r.Fail(errTrailing)
	}
	return r.Err
}
