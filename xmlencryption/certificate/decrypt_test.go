//nolint:staticcheck // These tests are about the deprecated padding that .NET writes.
package certificate_test

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmlcbc"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

// A device is a private key behind crypto.Decrypter, as one in hardware is.
type device struct {
	key         *rsa.PrivateKey
	failure     error
	tellsErrors bool // it ignores SessionKeyLen, and reports bad padding as an outage
	asked       []string
}

func (d *device) Public() crypto.PublicKey { return d.key.Public() }

func (d *device) Decrypt(random io.Reader, message []byte, options crypto.DecrypterOpts) ([]byte, error) {
	d.asked = append(d.asked, fmt.Sprintf("%+v", options))
	if d.failure != nil {
		return nil, d.failure
	}
	if !d.tellsErrors {
		return d.key.Decrypt(random, message, options)
	}
	plain, err := d.key.Decrypt(random, message, nil)
	if err != nil {
		return nil, fmt.Errorf("%w: bad padding", core.ErrUnavailable)
	}
	return plain, nil
}

func onDevice(t *testing.T, pair testcert.Pair, d *device) *certificate.Encryptor {
	t.Helper()
	d.key = pair.Key
	encryptor, err := certificate.New(pair.Certificate, d)
	if err != nil {
		t.Fatal(err)
	}
	return encryptor
}

var cipherValue = regexp.MustCompile(`<CipherValue>[^<]*`)

// asPKCS1 returns an envelope of .NET's kind with these two values.
func asPKCS1(t *testing.T, pair testcert.Pair, values ...[]byte) []byte {
	t.Helper()
	envelope := bytes.Replace(encrypt(t, encryptorFor(t, pair)), []byte("rsa-oaep-mgf1p"), []byte("rsa-1_5"), 1)
	return cipherValue.ReplaceAllFunc(envelope, func([]byte) []byte {
		value := values[0]
		values = values[1:]
		return base64.StdEncoding.AppendEncode([]byte("<CipherValue>"), value)
	})
}

func flip(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[at] ^= 0x80
	return data
}

func TestPKCS1FailuresLookAlike(t *testing.T) {
	pair := testcert.New(t)
	wrap := func(key []byte) []byte {
		wrapped, err := rsa.EncryptPKCS1v15(rand.Reader, &pair.Key.PublicKey, key)
		if err != nil {
			t.Fatal(err)
		}
		return wrapped
	}
	key, sealed, err := xmlcbc.Seal([]byte(secret), 32)
	if err != nil {
		t.Fatal(err)
	}
	wrapped, body := wrap(key), slices.Concat(sealed.IV, sealed.Ciphertext)

	altered := map[string][]byte{
		"bad RSA padding":       asPKCS1(t, pair, flip(wrapped, 100), body),
		"above the modulus":     asPKCS1(t, pair, bytes.Repeat([]byte{0xFF}, len(wrapped)), body),
		"short RSA block":       asPKCS1(t, pair, wrapped[:10], body),
		"good padding, 16 long": asPKCS1(t, pair, wrap(key[:16]), body),
		"good padding, 33 long": asPKCS1(t, pair, wrap(append(slices.Clone(key), 0)), body),
		"another session key":   asPKCS1(t, pair, wrap(flip(key, 0)), body),
		"bad CBC padding":       asPKCS1(t, pair, wrapped, flip(body, len(body)-17)),
		"bad XML":               asPKCS1(t, pair, wrapped, flip(body, 0)),
	}
	want := "the secret encrypted with " + encryptorFor(t, pair).String() + " is damaged: it does not decrypt"
	for _, d := range []*device{{}, {tellsErrors: true}} {
		encryptor := onDevice(t, pair, d)
		mustOpen(t, encryptor, asPKCS1(t, pair, wrapped, body))
		for name, envelope := range altered {
			d.asked = nil
			_, err := encryptor.Decrypt(t.Context(), envelope, "")
			if err == nil || err.Error() != want || errors.Is(err, rsa.ErrDecryption) || errors.Is(err, core.ErrUnavailable) {
				t.Errorf("%s: got %v", name, err)
			}
			if !slices.Equal(d.asked, []string{"&{SessionKeyLen:32}", "&{SessionKeyLen:32}"}) {
				t.Errorf("%s: the key was asked for %v", name, d.asked)
			}
		}
	}
}

func TestAFailingDeviceIsAnOutage(t *testing.T) {
	pair, d := testcert.New(t), &device{}
	encryptor := onDevice(t, pair, d)
	encrypted := encrypt(t, encryptor)

	d.failure = errors.New("token removed")
	_, err := encryptor.Decrypt(t.Context(), encrypted, "")
	wantError(t, err, core.ErrUnavailable, "token removed")

	d.failure = fmt.Errorf("wrong PIN: %w", core.ErrDenied)
	_, err = encryptor.Decrypt(t.Context(), encrypted, "")
	wantError(t, err, core.ErrDenied, "wrong PIN")

	d.failure = nil
	mustOpen(t, encryptor, encrypted)
}

func TestOnlyDotNetsShapeIsRead(t *testing.T) {
	d := &device{}
	encryptor := onDevice(t, testcert.New(t), d)
	good := string(encrypt(t, encryptor))
	for _, c := range []struct{ old, new, want string }{
		{`<CipherData>`, `<CipherData><CipherReference URI="other.xml"/>`, "CipherReference"},
		{`</CipherValue>`, `</CipherValue><Transforms/>`, "Transforms"},
		{`<X509Data>`, `<RetrievalMethod URI="#k"/><X509Data>`, "RetrievalMethod"},
		{`</EncryptedKey>`, `</EncryptedKey><EncryptedKey/>`, "EncryptedKey"},
		{`mgf1p" />`, `mgf1p"><OAEPparams>AA==</OAEPparams></EncryptionMethod>`, "OAEPparams"},
		{`</EncryptedData>`, `<EncryptionProperties/></EncryptedData>`, "EncryptionProperties"},
		{`xmldsig#`, `other#`, "KeyInfo"},
		{`aes256-cbc`, `tripledes-cbc`, "tripledes-cbc"},
		{`rsa-oaep-mgf1p`, `kw-aes256`, "kw-aes256"},
		{`<EncryptedData`, `<!DOCTYPE EncryptedData><EncryptedData`, "DTD"},
		{`<X509Certificate>`, `<X509Certificate>!`, "not base64"},
		{good[strings.LastIndex(good, "<CipherData>"):], `</EncryptedData>`, "lacks <CipherData>"},
	} {
		_, err := encryptor.Decrypt(t.Context(), []byte(strings.Replace(good, c.old, c.new, 1)), "")
		wantError(t, err, core.ErrDamaged, c.want)
	}
	if len(d.asked) > 0 {
		t.Errorf("the private key was used %d times", len(d.asked))
	}
}

func TestTheLargestElementCanBeReadBack(t *testing.T) {
	encryptor := encryptorFor(t, testcert.New(t))
	largest := "<a>" + strings.Repeat("x", xmlcbc.MaxElementSize-7) + "</a>"
	encrypted, _, err := encryptor.Encrypt(t.Context(), []byte(largest))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := encryptor.Decrypt(t.Context(), encrypted, ""); string(got) != largest {
		t.Fatalf("got %d bytes, %v", len(got), err)
	}
}

func FuzzDecrypt(f *testing.F) {
	encryptor, err := certificate.Load("testdata/no-password.pfx")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(encrypt(f, encryptor))
	f.Add(bytes.Replace(encrypt(f, encryptor), []byte("rsa-oaep-mgf1p"), []byte("rsa-1_5"), 1))
	f.Fuzz(func(t *testing.T, data []byte) {
		element, err := encryptor.Decrypt(t.Context(), data, "")
		if errors.Is(err, core.ErrUnavailable) {
			t.Fatalf("input caused an outage: %v", err)
		}
		if _, malformed := xmldoc.Parse(element); err == nil && malformed != nil {
			t.Fatalf("returned %q: %v", element, malformed)
		}
	})
}
