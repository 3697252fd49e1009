package payload

import (
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/fips140"
	"crypto/hmac"
	_ "crypto/sha1" // for crypto.SHA1
	"encoding/binary"
	"fmt"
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
	hash          crypto.Hash
	macSize       int // of the HMAC's key and of its digest; 0 for GCM
	contextHeader func() []byte
}

// Suites lists every suite that new keys may have.
var Suites = suitesWith("HMACSHA256", "HMACSHA512", "")

// .NET's managed descriptor takes any HMAC. Its keys open here, and none is made.
var readOnlySuites = suitesWith("HMACSHA384", "HMACSHA1")

var hashes = map[string]crypto.Hash{
	"HMACSHA1": crypto.SHA1, "HMACSHA256": crypto.SHA256, "HMACSHA384": crypto.SHA384, "HMACSHA512": crypto.SHA512,
}

// suitesWith takes an empty name for GCM.
func suitesWith(validations ...string) []*Suite {
	var suites []*Suite
	for _, bits := range []int{128, 192, 256} {
		for _, validation := range validations {
			suite := &Suite{Encryption: fmt.Sprintf("AES_%d_GCM", bits), Validation: validation, keySize: bits / 8}
			if suite.name = suite.Encryption; validation != "" {
				suite.Encryption = fmt.Sprintf("AES_%d_CBC", bits)
				suite.name, suite.hash, suite.macSize = suite.Encryption+"+"+validation, hashes[validation], hashes[validation].Size()
			}
			suite.contextHeader = sync.OnceValue(func() (header []byte) {
				// It is a public constant, made with an empty key and a zero nonce.
				fips140.WithoutEnforcement(func() { header = suite.makeContextHeader() })
				return header
			})
			suites = append(suites, suite)
		}
	}
	return suites
}

// ParseManagedSuite is like ParseSuite, and also knows the suites that only open.
func ParseManagedSuite(name string) (*Suite, error) {
	for _, suite := range readOnlySuites {
		if strings.EqualFold(name, suite.name) {
			return suite, nil
		}
	}
	return ParseSuite(name)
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

// The context header identifies the algorithms by what they output for empty
// input, so that no two suites ever share a subkey.
func (s *Suite) makeContextHeader() []byte {
	keys := deriveInModule(nil, nil, []byte{0}, nil, s.keySize+s.macSize)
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
	return hmac.New(s.hash.New, keys[s.keySize:]).Sum(out)
}
