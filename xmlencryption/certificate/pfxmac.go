package certificate

import (
	"bytes"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"unicode/utf16"
)

// .NET opens a PFX that has no MAC, or one of SHA-384, and the PKCS #12 library
// opens neither. So such a file is checked here as far as it can be, and then
// handed over, in memory, with a MAC of a kind that the library knows.

const oidSHA384 = "2.16.840.1.101.3.4.2.2"

var (
	oidPBMAC1     = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 14}
	oidHMACSHA256 = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 9}
)

// A pfxFile is the outer layer of RFC 7292, section 4.
type pfxFile struct {
	Version int
	Safe    struct {
		Type    asn1.ObjectIdentifier
		Content []byte `asn1:"explicit,tag:0"`
	}
	MAC pfxMAC `asn1:"optional"`
}

type pfxMAC struct {
	Digest struct {
		Algorithm pkix.AlgorithmIdentifier
		Value     []byte
	}
	Salt       []byte
	Iterations int `asn1:"optional,default:1"`
}

// withKnownMAC also reports whether the file's own MAC checks the password.
func withKnownMAC(der []byte, password string) (readable []byte, checked bool, err error) {
	file, ok := unmarshal[pfxFile](der)
	algorithm := file.MAC.Digest.Algorithm.Algorithm
	switch checked = algorithm != nil; {
	case !ok:
		return der, true, nil // the library says what is wrong with it
	case file.MAC.Iterations > maxIterations:
		return nil, true, fmt.Errorf("the PFX's password takes more than the limit of %d iterations", maxIterations)
	case checked && algorithm.String() != oidSHA384:
		return der, true, nil
	case checked && !file.hasSHA384MAC(bmpString(password)) && (password != "" || !file.hasSHA384MAC(nil)):
		return nil, true, errWrongPassword
	}
	if file.MAC, err = newPBMAC1(file.Safe.Content, password); err != nil {
		return nil, checked, err
	}
	readable, err = asn1.Marshal(file)
	return readable, checked, err
}

// bmpString is a password as PKCS #12 hashes it. Some programs hash no bytes
// at all for the empty one.
func bmpString(password string) (encoded []byte) {
	for _, unit := range utf16.Encode([]rune(password + "\x00")) {
		encoded = binary.BigEndian.AppendUint16(encoded, unit)
	}
	return encoded
}

// hasSHA384MAC derives the key as in RFC 7292, appendix B.2, where a MAC's key
// is the first block of output.
func (f *pfxFile) hasSHA384MAC(password []byte) bool {
	const blockSize, forMAC = sha512.BlockSize, 3
	wholeBlocks := func(data []byte) []byte {
		filled := make([]byte, (len(data)+blockSize-1)/blockSize*blockSize)
		for i := range filled {
			filled[i] = data[i%len(data)]
		}
		return filled
	}
	key := sha512.Sum384(slices.Concat(bytes.Repeat([]byte{forMAC}, blockSize), wholeBlocks(f.MAC.Salt), wholeBlocks(password)))
	for range f.MAC.Iterations - 1 {
		key = sha512.Sum384(key[:])
	}
	mac := hmac.New(sha512.New384, key[:])
	mac.Write(f.Safe.Content)
	return hmac.Equal(mac.Sum(nil), f.MAC.Digest.Value)
}

// newPBMAC1 follows RFC 9579. The result never leaves the process, so it needs
// no salt or iterations to speak of.
func newPBMAC1(content []byte, password string) (pfxMAC, error) {
	hash := pkix.AlgorithmIdentifier{Algorithm: oidHMACSHA256}
	derivation := pbkdf2Parameters{Salt: make([]byte, 16), Iterations: 1, KeySize: sha256.Size, Hash: hash}
	key, keyErr := pbkdf2.Key(sha256.New, password, derivation.Salt, derivation.Iterations, derivation.KeySize)
	kdf, kdfErr := asn1.Marshal(derivation)
	parameters, err := asn1.Marshal([]pkix.AlgorithmIdentifier{{Algorithm: oidPBKDF2, Parameters: asn1.RawValue{FullBytes: kdf}}, hash})
	if err = errors.Join(keyErr, kdfErr, err); err != nil {
		return pfxMAC{}, err
	}
	sum := hmac.New(sha256.New, key)
	sum.Write(content)

	mac := pfxMAC{Salt: derivation.Salt, Iterations: 1}
	mac.Digest.Algorithm = pkix.AlgorithmIdentifier{Algorithm: oidPBMAC1, Parameters: asn1.RawValue{FullBytes: parameters}}
	mac.Digest.Value = sum.Sum(nil)
	return mac, nil
}
