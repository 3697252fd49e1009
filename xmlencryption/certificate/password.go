package certificate

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/fips140"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"hash"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/userfile"
)

var (
	errWrongPassword = errors.New("the password is wrong")
	errNoPassword    = errors.New("it needs a password, and none was given")
	errKeyEncryption = errors.New("the private key is encrypted in a way that is not supported; " +
		"convert it with: openssl pkcs8 -topk8 -v2 aes-256-cbc -in FILE -out key.pem")
)

// unlock tries the password as given, then without the line break or spaces
// that a file or a shell may have added. The empty one comes last, so that one
// password can serve a set of files of which some have none.
func (b *bundle) unlock(try func(password string) error) (err error) {
	if fips140.Enforced() { // where the older hashes panic
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("its password protection cannot be removed in FIPS 140-only mode: %v", cause)
			}
		}()
	}
	candidates := []string{b.password, strings.TrimRight(b.password, "\r\n"), userfile.Trim(b.password), ""}
	for _, password := range slices.Compact(candidates) {
		if err := try(password); !errors.Is(err, errWrongPassword) {
			return err
		}
	}
	if b.password == "" {
		return errNoPassword
	}
	return errWrongPassword
}

// addDecryptedKey takes bytes that are no key for a sign of a wrong password,
// since encrypted keys carry no checksum.
func (b *bundle) addDecryptedKey(der []byte) error {
	defer clear(der)
	key, err := parseKey(der)
	if err != nil {
		return errWrongPassword
	}
	return b.addKey(key)
}

// addLegacyEncryptedKey reads a PEM block with a DEK-Info header.
func (b *bundle) addLegacyEncryptedKey(block *pem.Block) error {
	return b.unlock(func(password string) error {
		der, err := x509.DecryptPEMBlock(block, []byte(password)) //nolint:staticcheck // Such files exist, and this only reads them.
		if err != nil && !errors.Is(err, x509.IncorrectPasswordError) {
			return errKeyEncryption
		}
		return b.addDecryptedKey(der)
	})
}

// What follows reads PKCS #8 keys under PBES2 (RFC 8018), which is how OpenSSL
// and .NET encrypt a key by default. The standard library has only the parts.

const maxIterations = 10_000_000

const oidPBES2 = "1.2.840.113549.1.5.13"

var oidPBKDF2 = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 12}

var pbkdf2Hashes = map[string]func() hash.Hash{
	"":                    sha1.New, // the default
	"1.2.840.113549.2.7":  sha1.New,
	"1.2.840.113549.2.9":  sha256.New,
	"1.2.840.113549.2.10": sha512.New384,
	"1.2.840.113549.2.11": sha512.New,
}

var pbes2Ciphers = map[string]struct {
	keySize int
	new     func(key []byte) (cipher.Block, error)
}{
	"1.2.840.113549.3.7":      {24, des.NewTripleDESCipher},
	"2.16.840.1.101.3.4.1.2":  {16, aes.NewCipher},
	"2.16.840.1.101.3.4.1.22": {24, aes.NewCipher},
	"2.16.840.1.101.3.4.1.42": {32, aes.NewCipher},
}

type encryptedKey struct {
	Scheme     pkix.AlgorithmIdentifier
	Ciphertext []byte
}

type pbes2Parameters struct {
	Derivation, Cipher pkix.AlgorithmIdentifier
}

type pbkdf2Parameters struct {
	Salt       []byte
	Iterations int
	KeySize    int                      `asn1:"optional"`
	Hash       pkix.AlgorithmIdentifier `asn1:"optional"`
}

func unmarshal[T any](der []byte) (value T, ok bool) {
	rest, err := asn1.Unmarshal(der, &value)
	return value, err == nil && len(rest) == 0
}

func (b *bundle) addEncryptedKey(der []byte) error {
	stored, ok := unmarshal[encryptedKey](der)
	if !ok {
		return errDamagedKey
	}
	scheme, ok := unmarshal[pbes2Parameters](stored.Scheme.Parameters.FullBytes)
	if !ok || stored.Scheme.Algorithm.String() != oidPBES2 || !scheme.Derivation.Algorithm.Equal(oidPBKDF2) {
		return errKeyEncryption
	}
	derivation, ok := unmarshal[pbkdf2Parameters](scheme.Derivation.Parameters.FullBytes)
	newHash, knownHash := pbkdf2Hashes[derivation.Hash.Algorithm.String()]
	suite, knownCipher := pbes2Ciphers[scheme.Cipher.Algorithm.String()]
	if !ok || !knownHash || !knownCipher {
		return errKeyEncryption
	}
	if derivation.Iterations > maxIterations {
		return fmt.Errorf("the private key's password takes more than the limit of %d iterations", maxIterations)
	}

	return b.unlock(func(password string) error {
		key, err := pbkdf2.Key(newHash, password, derivation.Salt, derivation.Iterations, suite.keySize)
		if err != nil {
			return err
		}
		block, err := suite.new(key)
		if err != nil {
			return err
		}
		iv, text := scheme.Cipher.Parameters.Bytes, slices.Clone(stored.Ciphertext)
		if len(iv) != block.BlockSize() || len(text) == 0 || len(text)%block.BlockSize() != 0 {
			return errDamagedKey
		}
		cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, text)
		return b.addDecryptedKey(text[:max(0, len(text)-int(text[len(text)-1]))])
	})
}
