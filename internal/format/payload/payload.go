// Package payload is the wire format of a protected payload: its header, the
// derivation of its subkeys, and the cipher suites.
package payload

import (
	"crypto"
	"crypto/fips140"
	"encoding/binary"
	"fmt"
	"slices"
	"unsafe"

	"github.com/dataprotection/dataprotection/internal/format/guid"
)

const (
	magic        = "\x09\xF0\xC9\xF0"
	headerSize   = len(magic) + len(guid.GUID{})
	modifierSize = 16
	// The IV or nonce follows the header and the modifier.
	ivOffset = headerSize + modifierSize

	minMasterKeySize = 16
)

// TimeLimitedPurpose ends the chain of a payload that carries its own expiry.
const TimeLimitedPurpose = "Microsoft.AspNetCore.DataProtection.TimeLimitedDataProtector.v1"

// KeyID returns the id in a payload's header, or false if it has no header.
func KeyID(payload []byte) (guid.GUID, bool) {
	if len(payload) < headerSize || string(payload[:len(magic)]) != magic {
		return guid.GUID{}, false
	}
	return guid.FromWire([16]byte(payload[len(magic):headerSize])), true
}

// A Key is a master key, ready for use.
type Key struct {
	header [headerSize]byte
	suite  *Suite
	prf    prf
}

// NewKey keeps no reference to master.
func NewKey(id guid.GUID, suite *Suite, master []byte) (*Key, error) {
	if len(master) < minMasterKeySize {
		return nil, fmt.Errorf("its master key has %d bytes, and %d is the least that is safe", len(master), minMasterKeySize)
	}
	if suite.hash == crypto.SHA1 && fips140.Enforced() {
		return nil, fmt.Errorf("its suite is %v, and FIPS 140-only mode forbids SHA-1", suite)
	}
	work := getScratch()
	defer work.release()
	key, wire := &Key{suite: suite, prf: newPRF(work, master)}, id.Wire()
	copy(key.header[copy(key.header[:], magic):], wire[:])
	return key, nil
}

// Equal reports whether two keys open the same payloads.
func (k *Key) Equal(other *Key) bool {
	return k.header == other.header && k.suite == other.suite && k.prf.equal(other.prf)
}

// Format keeps the key out of formatted output.
func (Key) Format(out fmt.State, _ rune) { _, _ = out.Write([]byte("payload.Key")) }

// A Cipher protects under one key and one purpose chain. It is immutable.
type Cipher struct {
	key *Key
	kdf kdf
}

// Bind does all the work that is the same for each payload of a purpose chain.
func (k *Key) Bind(purposes []string) *Cipher {
	work := getScratch()
	defer work.release()
	label := append(make([]byte, 0, 256), k.header[:]...)
	label = binary.BigEndian.AppendUint32(label, uint32(len(purposes)))
	for _, purpose := range purposes {
		label = append(binary.AppendUvarint(label, uint64(len(purpose))), purpose...)
	}
	return &Cipher{k, newKDF(k.prf, work, label, k.suite.contextHeader(), k.suite.keySize+k.suite.macSize)}
}

// Seal appends a payload to dst. The two slices may overlap.
func (c *Cipher) Seal(dst, plaintext []byte) []byte {
	work := getScratch()
	defer work.release()
	if c.key.suite.isGCM() {
		return c.sealGCM(work, dst, unshared(plaintext, dst))
	}
	return c.sealCBC(work, dst, unshared(plaintext, dst))
}

// Open appends the plaintext to dst. The two slices may overlap: a forgery
// leaves payload as it was, so that it can be tried with another Cipher.
func (c *Cipher) Open(dst, payload []byte) ([]byte, bool) {
	if len(payload) < ivOffset || [headerSize]byte(payload) != c.key.header {
		return nil, false
	}
	work := getScratch()
	defer work.release()
	if c.key.suite.isGCM() {
		return c.openGCM(work, dst, payload)
	}
	return c.openCBC(work, dst, unshared(payload, dst))
}

// extend returns dst with n more bytes, and those bytes.
func extend(dst []byte, n int) (whole, added []byte) {
	whole = slices.Grow(dst, n)[:len(dst)+n]
	return whole, whole[len(dst):]
}

// unshared returns input, or a copy if appending to dst could overwrite it.
func unshared(input, dst []byte) []byte {
	if overlaps(input, dst) {
		return slices.Clone(input)
	}
	return input
}

func overlaps(input, dst []byte) bool {
	spare := dst[len(dst):cap(dst)]
	return len(input) > 0 && len(spare) > 0 &&
		uintptr(unsafe.Pointer(&input[0])) <= uintptr(unsafe.Pointer(&spare[len(spare)-1])) &&
		uintptr(unsafe.Pointer(&spare[0])) <= uintptr(unsafe.Pointer(&input[len(input)-1]))
}
