// Package base64url is base64.RawURLEncoding, strict and faster: for a large
// payload, the standard encoding costs more than AES-GCM does. It looks up two
// characters at a time, and leaves the last few to the standard library.
//
// Its timing depends on its input, so it is not for secrets.
package base64url

import (
	"encoding/base64"
	"encoding/binary"
	"slices"
	"sync"
)

const (
	alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

	// Two characters stand for 12 bits.
	pairMask = 1<<12 - 1

	// A block is four words, each of 6 bytes or 8 characters.
	blockBytes, blockChars = 24, 32
	// Six bytes are moved as eight, so a block needs two more after it.
	spare = 2
)

var (
	standard = base64.RawURLEncoding.Strict()

	pairOfBits [1 << 12]uint16
	bitsOfPair [1 << 16]int16 // -1 unless both are of the alphabet
)

// fillTables runs at the first use, so that importing the package costs nothing.
var fillTables = sync.OnceFunc(func() {
	for pair := range bitsOfPair {
		bitsOfPair[pair] = -1
	}
	for bits := range int16(len(pairOfBits)) {
		pair := uint16(alphabet[bits>>6]) | uint16(alphabet[bits&63])<<8
		pairOfBits[bits], bitsOfPair[pair] = pair, bits
	}
})

// AppendEncode appends the text of src, which must not overlap dst.
func AppendEncode(dst, src []byte) []byte {
	fillTables()
	size := standard.EncodedLen(len(src))
	dst = slices.Grow(dst, size)
	out := dst[len(dst):][:size]
	for len(src) >= blockBytes+spare {
		from, to := (*[blockBytes + spare]byte)(src), (*[blockChars]byte)(out)
		encodeWord((*[8]byte)(to[0:]), binary.BigEndian.Uint64(from[0:]))
		encodeWord((*[8]byte)(to[8:]), binary.BigEndian.Uint64(from[6:]))
		encodeWord((*[8]byte)(to[16:]), binary.BigEndian.Uint64(from[12:]))
		encodeWord((*[8]byte)(to[24:]), binary.BigEndian.Uint64(from[18:]))
		src, out = src[blockBytes:], out[blockChars:]
	}
	standard.Encode(out, src)
	return dst[:len(dst)+size]
}

// encodeWord takes the top 48 bits.
func encodeWord(to *[8]byte, bits uint64) {
	binary.LittleEndian.PutUint64(to[:], uint64(pairOfBits[bits>>52])|uint64(pairOfBits[bits>>40&pairMask])<<16|
		uint64(pairOfBits[bits>>28&pairMask])<<32|uint64(pairOfBits[bits>>16&pairMask])<<48)
}

// AppendDecode appends the bytes that src stands for. It accepts only what
// AppendEncode writes: no padding, line break or stray last bits.
func AppendDecode(dst, src []byte) (_ []byte, ok bool) {
	fillTables()
	size := standard.DecodedLen(len(src))
	dst = slices.Grow(dst, size)
	out, all := dst[len(dst):][:size], int64(0)
	for len(out) >= blockBytes+spare {
		from, to := (*[blockChars]byte)(src), (*[blockBytes + spare]byte)(out)
		all |= putSix(to[0:], decodeFour(from[0:])<<24|decodeFour(from[4:]))
		all |= putSix(to[6:], decodeFour(from[8:])<<24|decodeFour(from[12:]))
		all |= putSix(to[12:], decodeFour(from[16:])<<24|decodeFour(from[20:]))
		all |= putSix(to[18:], decodeFour(from[24:])<<24|decodeFour(from[28:]))
		src, out = src[blockChars:], out[blockBytes:]
	}
	// The standard decoder skips line breaks, which shows in the length.
	if n, err := standard.Decode(out, src); all < 0 || err != nil || standard.EncodedLen(n) != len(src) {
		return nil, false
	}
	return dst[:len(dst)+size], true
}

// decodeFour is negative unless all four characters are of the alphabet.
func decodeFour(chars []byte) int64 {
	return int64(bitsOfPair[binary.LittleEndian.Uint16(chars)])<<12 | int64(bitsOfPair[binary.LittleEndian.Uint16(chars[2:])])
}

// putSix writes the low 48 bits and two spare bytes, and returns bits.
func putSix(to []byte, bits int64) int64 {
	binary.BigEndian.PutUint64(to, uint64(bits)<<16)
	return bits
}
