package payload

import (
	"crypto/cipher"
)

// Given AES itself, crypto/cipher's CBC copies the key schedule into a new
// allocation, which is half of all that a call allocates. Given any other
// block it only keeps a reference, so one mode can serve key after key. That
// costs a little for each block, and pays up to about this many bytes.
const reusedModeLimit = 2048

// A swappableBlock is whichever AES key was put into it last.
type swappableBlock struct{ cipher.Block }

// A resettableMode is what crypto/cipher's CBC is, for crypto/tls's sake.
type resettableMode interface {
	cipher.BlockMode
	SetIV([]byte)
}

type newModeFunc func(block cipher.Block, iv []byte) cipher.BlockMode

// cbc returns a mode for size bytes. It is valid until the scratch is released.
func (w *scratch) cbc(kept *resettableMode, newMode newModeFunc, key, iv []byte, size int) cipher.BlockMode {
	if size > reusedModeLimit || inModule {
		return newMode(newAES(key), iv)
	}
	w.aes.Block = newAES(key)
	if *kept != nil {
		(*kept).SetIV(iv)
		return *kept
	}
	mode := newMode(&w.aes, iv)
	*kept, _ = mode.(resettableMode)
	return mode
}
