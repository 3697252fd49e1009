// Package xmlcbc encrypts one XML element with AES-CBC, as the certificate and
// Key Vault formats both do. Neither format authenticates the ciphertext.
package xmlcbc

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// MaxElementSize leaves room, within the limit of a stored element, for the
// growth of base64 and for what is written around it.
const MaxElementSize = 700 << 10

// Sealed is an encrypted element, without its key.
type Sealed struct {
	IV, Ciphertext []byte
}

// Seal encrypts an element under a new random key of keySize bytes.
func Seal(element []byte, keySize int) (key []byte, sealed Sealed, err error) {
	if len(element) > MaxElementSize {
		return nil, Sealed{}, fmt.Errorf("cannot encrypt the element: it is larger than the limit of %d KiB", MaxElementSize>>10)
	}
	root, err := xmldoc.Parse(element)
	if err != nil {
		return nil, Sealed{}, fmt.Errorf("cannot encrypt the element: %w", err)
	}
	key, iv := Random(keySize), Random(aes.BlockSize)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, Sealed{}, err
	}
	text := root.Bytes()
	padding := aes.BlockSize - len(text)%aes.BlockSize
	text = append(text, bytes.Repeat([]byte{byte(padding)}, padding)...)
	cipher.NewCBCEncrypter(block, iv).CryptBlocks(text, text)
	return key, Sealed{IV: iv, Ciphertext: text}, nil
}

// Random returns size secret bytes.
func Random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

// WellSized reports whether the lengths are ones that CBC gives. They are
// public, so a caller may report a bad one in an error of its own.
func (s Sealed) WellSized() bool {
	return len(s.IV) == aes.BlockSize && len(s.Ciphertext) > 0 && len(s.Ciphertext)%aes.BlockSize == 0
}

// Open returns the element, without a byte order mark or a declaration. It
// does not say why it failed: a wrong key, bad padding and bad XML must look
// the same to whoever altered the input.
//
// Only the last byte of the padding counts, since XML Encryption fills the
// rest at random.
func (s Sealed) Open(key []byte) (element []byte, ok bool) {
	block, err := aes.NewCipher(key)
	if err != nil || !s.WellSized() {
		return nil, false
	}
	text := make([]byte, len(s.Ciphertext))
	defer clear(text)
	cipher.NewCBCDecrypter(block, s.IV).CryptBlocks(text, s.Ciphertext)

	// Bad padding is no early exit: the text is checked either way.
	padding := int(text[len(text)-1])
	padded := subtle.ConstantTimeLessOrEq(1, padding) & subtle.ConstantTimeLessOrEq(padding, aes.BlockSize)
	unpadded := text[:len(text)-subtle.ConstantTimeSelect(padded, padding, aes.BlockSize)]

	// The parser alone would take a garbled block for Windows-1252.
	if !utf8.Valid(unpadded) {
		return nil, false
	}
	root, err := xmldoc.Parse(unpadded)
	if err != nil || padded == 0 {
		return nil, false
	}
	return root.Bytes(), true
}
