package payload

import (
	"crypto/cipher"
	"crypto/rand"
)

const (
	nonceSize     = 12
	gcmTagSize    = 16
	gcmBodyOffset = ivOffset + nonceSize
)

func (c *Cipher) sealGCM(work *scratch, dst, plaintext []byte) []byte {
	dst, out := extend(dst, gcmBodyOffset+len(plaintext)+gcmTagSize)
	copy(out, c.key.header[:])
	if inModule {
		rand.Read(out[headerSize:ivOffset])
		newModuleGCM(c.kdf.derive(work, out[headerSize:ivOffset])).Seal(out[ivOffset:ivOffset], nil, plaintext, nil)
		return dst
	}
	rand.Read(out[headerSize:gcmBodyOffset])
	aead := newGCM(newAES(c.kdf.derive(work, out[headerSize:ivOffset])))
	aead.Seal(out[gcmBodyOffset:gcmBodyOffset], out[ivOffset:gcmBodyOffset], plaintext, nil)
	return dst
}

func (c *Cipher) openGCM(work *scratch, dst, payload []byte) ([]byte, bool) {
	if len(payload) < gcmBodyOffset+gcmTagSize {
		return nil, false
	}
	var aead cipher.AEAD
	nonce, body := payload[ivOffset:gcmBodyOffset], payload[gcmBodyOffset:]
	if key := c.kdf.derive(work, payload[headerSize:ivOffset]); inModule {
		aead, nonce, body = newModuleGCM(key), nil, payload[ivOffset:]
	} else {
		aead = newGCM(newAES(key))
	}
	if !overlaps(payload, dst) {
		dst, err := aead.Open(dst, nonce, body, nil)
		return dst, err == nil
	}
	// A failed Open wipes its output, which here would be the payload.
	plaintext, err := aead.Open(nil, nonce, body, nil)
	if err != nil {
		return nil, false
	}
	return append(dst, plaintext...), true
}

func newGCM(block cipher.Block) cipher.AEAD {
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // AES has the block size that GCM needs
	}
	return aead
}

// newModuleGCM makes its own nonce, as FIPS 140 requires, and puts it before the
// ciphertext, where a payload has it.
func newModuleGCM(key []byte) cipher.AEAD {
	aead, err := cipher.NewGCMWithRandomNonce(newAES(key))
	if err != nil {
		panic(err) // the block is AES
	}
	return aead
}
