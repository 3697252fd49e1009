package payload

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"slices"
)

const cbcBodyOffset = ivOffset + aes.BlockSize

func (c *Cipher) sealCBC(work *scratch, dst, plaintext []byte) []byte {
	suite := c.key.suite
	bodyEnd := cbcBodyOffset + (len(plaintext)/aes.BlockSize+1)*aes.BlockSize
	dst, out := extend(dst, bodyEnd+suite.macSize)
	copy(out, c.key.header[:])
	rand.Read(out[headerSize:cbcBodyOffset])

	body := out[cbcBodyOffset:bodyEnd]
	pad(body[copy(body, plaintext):])
	keys := c.kdf.derive(work, out[headerSize:ivOffset])
	mode := work.cbc(&work.encrypter, cipher.NewCBCEncrypter, keys[:suite.keySize], out[ivOffset:cbcBodyOffset], len(body))
	mode.CryptBlocks(body, body)
	copy(out[bodyEnd:], work.mac(suite.hash, keys[suite.keySize:], out[ivOffset:bodyEnd]))
	return dst
}

func (c *Cipher) openCBC(work *scratch, dst, payload []byte) ([]byte, bool) {
	suite := c.key.suite
	bodyEnd := len(payload) - suite.macSize
	bodySize := bodyEnd - cbcBodyOffset
	if bodySize < aes.BlockSize || bodySize%aes.BlockSize != 0 {
		return nil, false
	}
	keys := c.kdf.derive(work, payload[headerSize:ivOffset])
	if subtle.ConstantTimeCompare(work.mac(suite.hash, keys[suite.keySize:], payload[ivOffset:bodyEnd]), payload[bodyEnd:]) != 1 {
		return nil, false
	}

	// The last block goes through scratch, so that dst needs no room for padding.
	lastBlock := bodyEnd - aes.BlockSize
	mode := work.cbc(&work.decrypter, cipher.NewCBCDecrypter, keys[:suite.keySize], payload[ivOffset:cbcBodyOffset], bodySize)
	if cap(dst)-len(dst) < lastBlock-cbcBodyOffset {
		dst = slices.Grow(dst, bodySize) // once, for both parts
	}
	dst, out := extend(dst, lastBlock-cbcBodyOffset)
	mode.CryptBlocks(out, payload[cbcBodyOffset:lastBlock])
	last := work.block[:aes.BlockSize]
	mode.CryptBlocks(last, payload[lastBlock:bodyEnd])
	last, ok := unpad(last)
	if !ok {
		clear(out)
		return nil, false
	}
	return append(dst, last...), true
}

func newAES(key []byte) cipher.Block {
	block, err := aes.NewCipher(key)
	if err != nil {
		panic(err) // every suite has a valid key size
	}
	return block
}

// pad fills the end of a last block as PKCS#7 does.
func pad(padding []byte) {
	for i := range padding {
		padding[i] = byte(len(padding))
	}
}

// unpad need not take constant time: only authentic blocks reach it.
func unpad(block []byte) ([]byte, bool) {
	count := int(block[len(block)-1])
	if count == 0 || count > len(block) {
		return nil, false
	}
	for _, b := range block[len(block)-count:] {
		if int(b) != count {
			return nil, false
		}
	}
	return block[:len(block)-count], true
}
