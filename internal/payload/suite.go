package payload

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"fmt"
	"hash"
	"strings"
	"sync"
)

// A Suite is a cipher and, for CBC, a MAC. There is one value of each, so
// pointers can be compared.
type Suite struct {
	Encryption string // as in key XML, such as AES_256_CBC
	Validation string // such as HMACSHA256; empty for GCM

	name          string
	keySize       int
	macSize       int // of the HMAC's key and of its digest; 0 for GCM
	contextHeader func() []byte
}

// Suites lists every suite that .NET offers.
var Suites = allSuites()

func allSuites() []*Suite {
	var suites []*Suite
	for _, bits := range []int{128, 192, 256} {
		cbc, gcm := fmt.Sprintf("AES_%d_CBC", bits), fmt.Sprintf("AES_%d_GCM", bits)
		suites = append(suites,
			&Suite{Encryption: cbc, Validation: "HMACSHA256", keySize: bits / 8, macSize: sha256.Size},
			&Suite{Encryption: cbc, Validation: "HMACSHA512", keySize: bits / 8, macSize: sha512.Size},
			&Suite{Encryption: gcm, keySize: bits / 8})
	}
	for _, suite := range suites {
		suite.name = strings.TrimSuffix(suite.Encryption+"+"+suite.Validation, "+")
		suite.contextHeader = sync.OnceValue(suite.makeContextHeader)
	}
	return suites
}

// ParseSuite finds a suite by its name, in any case.
func ParseSuite(name string) (*Suite, error) {
	var names []string
	for _, suite := range Suites {
		if strings.EqualFold(name, suite.name) {
			return suite, nil
		}
		names = append(names, suite.name)
	}
	return nil, fmt.Errorf("unknown suite %.60q; the known ones are %s", name, strings.Join(names, ", "))
}

func (s *Suite) String() string { return s.name }

func (s *Suite) isGCM() bool { return s.macSize == 0 }

func (s *Suite) newHash() hash.Hash {
	if s.macSize == sha256.Size {
		return sha256.New()
	}
	return sha512.New()
}

// The context header identifies the algorithms by what they output for empty
// input, so that no two suites ever share a subkey.
func (s *Suite) makeContextHeader() []byte {
	work := newScratch()
	keys := newKDF(newPRF(work, nil), work, nil, nil, s.keySize+s.macSize).derive(work, nil)
	block := newAES(keys[:s.keySize])

	header := func(mode uint16, sizes ...int) []byte {
		out := binary.BigEndian.AppendUint16(nil, mode)
		for _, size := range sizes {
			out = binary.BigEndian.AppendUint32(out, uint32(size))
		}
		return out
	}
	if s.isGCM() {
		out := header(1, s.keySize, nonceSize, aes.BlockSize, gcmTagSize)
		return newGCM(block).Seal(out, make([]byte, nonceSize), nil, nil)
	}
	padding := make([]byte, aes.BlockSize)
	pad(padding)
	cipher.NewCBCEncrypter(block, make([]byte, aes.BlockSize)).CryptBlocks(padding, padding)
	out := append(header(0, s.keySize, aes.BlockSize, s.macSize, s.macSize), padding...)
	return hmac.New(s.newHash, keys[s.keySize:]).Sum(out)
}
