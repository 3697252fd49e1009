package payload

import (
	"crypto"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding"
	"hash"
	"slices"
	"sync"
)

// crypto/hmac allocates for each key, and cannot resume from the middle of a
// message. Every call here has a new key and a mostly constant message, so
// this file does the two passes of RFC 2104 on pooled hashes.

type resumableHash interface {
	hash.Hash
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// scratch is the working memory of one call.
type scratch struct {
	sha256 hash.Hash
	sha512 resumableHash
	block  [sha512.BlockSize + sha512.Size]byte
	keys   [2 * sha512.Size]byte
	tag    [sha512.Size]byte

	aes                  swappableBlock
	encrypter, decrypter resettableMode
}

func newScratch() *scratch {
	return &scratch{sha256: sha256.New(), sha512: sha512.New().(resumableHash)}
}

var scratchPool = sync.Pool{New: func() any { return newScratch() }}

func getScratch() *scratch { return scratchPool.Get().(*scratch) }

func (w *scratch) release() {
	clear(w.block[:])
	clear(w.keys[:])
	clear(w.tag[:])
	w.aes.Block = nil
	scratchPool.Put(w)
}

var (
	innerPad = slices.Repeat([]byte{0x36}, sha512.BlockSize)
	outerPad = slices.Repeat([]byte{0x5c}, sha512.BlockSize)
)

// padded returns key, no longer than the hash's block, masked with a pad.
func (w *scratch) padded(h hash.Hash, key, pad []byte) []byte {
	block := w.block[:h.BlockSize()]
	n := subtle.XORBytes(block, key, pad)
	copy(block[n:], pad)
	return block
}

// mac returns an HMAC in w.tag. The key is no longer than the hash's block.
func (w *scratch) mac(kind crypto.Hash, key, message []byte) []byte {
	var h hash.Hash
	switch {
	case kind == crypto.SHA256 && !inModule:
		h = w.sha256
	case kind == crypto.SHA512 && !inModule:
		h = w.sha512
	default:
		h = hmac.New(kind.New, key)
		h.Write(message)
		return h.Sum(w.tag[:0])
	}
	h.Reset()
	h.Write(w.padded(h, key, innerPad))
	h.Write(message)
	outer := h.Sum(w.padded(h, key, outerPad))
	h.Reset()
	h.Write(outer)
	return h.Sum(w.tag[:0])
}

// A hashState is a SHA-512 that has absorbed a prefix.
type hashState []byte

func (w *scratch) save() hashState {
	const marshaledSize = 204 // only a capacity
	state, err := w.sha512.AppendBinary(make([]byte, 0, marshaledSize))
	if err != nil {
		panic(err) // crypto/sha512 has no such case
	}
	return state
}

func (w *scratch) resume(state hashState) {
	if err := w.sha512.UnmarshalBinary(state); err != nil {
		panic(err) // the state came from save
	}
}

// A prf is HMAC-SHA512 under one key, as the states after each pad.
type prf struct {
	inner, outer hashState
	master       []byte // in FIPS mode, in place of the states
}

func (p prf) equal(other prf) bool {
	return subtle.ConstantTimeCompare(p.inner, other.inner)&subtle.ConstantTimeCompare(p.master, other.master) == 1
}

func newPRF(w *scratch, key []byte) prf {
	if inModule {
		return prf{master: slices.Clone(key)}
	}
	if len(key) > sha512.BlockSize {
		digest := sha512.Sum512(key)
		key = digest[:]
	}
	absorb := func(pad []byte) hashState {
		w.sha512.Reset()
		w.sha512.Write(w.padded(w.sha512, key, pad))
		return w.save()
	}
	return prf{inner: absorb(innerPad), outer: absorb(outerPad)}
}
