// Package guid reads and writes GUIDs as .NET does.
package guid

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strings"
)

// A GUID has its bytes in the order of its text.
type GUID [16]byte

// New returns a random, version 4 GUID.
func New() GUID {
	var id GUID
	rand.Read(id[:])
	id[6] = id[6]&0x0f | 0x40
	id[8] = id[8]&0x3f | 0x80
	return id
}

// Parse reads a GUID in either case, with or without hyphens, and bare or in
// braces or parentheses.
func Parse(text string) (GUID, error) {
	digits := strings.TrimSpace(text)
	if n := len(digits); n > 2 && (digits[0] == '{' && digits[n-1] == '}' || digits[0] == '(' && digits[n-1] == ')') {
		digits = digits[1 : n-1]
	}
	if len(digits) == 36 && digits[8] == '-' && digits[13] == '-' && digits[18] == '-' && digits[23] == '-' {
		digits = strings.Replace(digits, "-", "", 4)
	}
	var id GUID
	if len(digits) == hex.EncodedLen(len(id)) {
		if _, err := hex.Decode(id[:], []byte(digits)); err == nil {
			return id, nil
		}
	}
	return GUID{}, fmt.Errorf("%.50q is not a GUID", text)
}

func (id GUID) String() string {
	h := hex.EncodeToString(id[:])
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
}

// Compare orders GUIDs as their lower-case text sorts.
func (id GUID) Compare(other GUID) int { return bytes.Compare(id[:], other[:]) }

// Wire returns the bytes that a payload carries: the first three fields are
// little-endian.
func (id GUID) Wire() [16]byte {
	id[0], id[1], id[2], id[3] = id[3], id[2], id[1], id[0]
	id[4], id[5], id[6], id[7] = id[5], id[4], id[7], id[6]
	return id
}

// FromWire is the inverse of Wire.
func FromWire(wire [16]byte) GUID { return GUID(wire).Wire() }
