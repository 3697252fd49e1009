package certificate_test

import (
	"bytes"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/xmlencryption/certificate"
)

const password = "sésame" // of the files in testdata

// files joins files of testdata.
func files(names ...string) (joined []byte) {
	for _, name := range names {
		joined = append(joined, must.Get(os.ReadFile(filepath.Join("testdata", name)))...)
	}
	return joined
}

func der(name string) []byte {
	block, _ := pem.Decode(files(name))
	return block.Bytes
}

func ringPair() testcert.Pair {
	return testcert.Pair{
		Certificate: must.Get(x509.ParseCertificate(der("ring.crt"))),
		Key:         must.Get(x509.ParsePKCS8PrivateKey(der("ring.key"))).(*rsa.PrivateKey),
	}
}

// isRing checks that a load gave testdata's certificate with its working key.
func isRing(t *testing.T, encryptor *certificate.Encryptor, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if want := fmt.Sprintf("certificate %X (CN=ring)", sha1.Sum(der("ring.crt"))); encryptor.String() != want {
		t.Fatalf("loaded %v, want %s", encryptor, want)
	}
	mustOpen(t, encryptor, encrypt(t, encryptorFor(t, ringPair())))
}

func inUTF16(text string, order binary.AppendByteOrder) (data []byte) {
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return data
}

func TestParseTakesFilesAsPeopleSaveThem(t *testing.T) {
	ring, issuer := ringPair(), must.Get(x509.ParseCertificate(der("issuer.crt")))
	plain := string(files("ring.crt", "ring.key"))
	lines := func(ending string) []byte { return []byte(strings.ReplaceAll(plain, "\n", ending)) }
	encoded := base64.StdEncoding.EncodeToString

	for name, data := range map[string][]byte{
		"PKCS #8":                files("ring.crt", "ring.key"),
		"PKCS #1":                ring.PEM(),
		"key first":              files("ring.key", "ring.crt"),
		"key twice":              slices.Concat(ring.PEM(), files("ring.key")),
		"chain, leaf first":      files("ring.crt", "issuer.crt", "ring.key"),
		"chain, issuer first":    files("issuer.crt", "ring.crt", "ring.key"),
		"chain, odd issuer":      files("negative-serial.crt", "ring.crt", "ring.key"),
		"Bag Attributes":         files("bag-attributes.pem"),
		"AES-256 key":            files("ring.crt", "aes256-sha256.key"),
		"AES-192 key":            files("ring.crt", "aes192-sha384.key"),
		"3DES key":               files("ring.crt", "3des-sha1.key"),
		"DEK-Info key":           files("ring.crt", "dek-info.key"),
		"DEK-Info key, CRLF":     bytes.ReplaceAll(files("ring.crt", "dek-info.key"), []byte("\n"), []byte("\r\n")),
		"BOM":                    []byte("\uFEFF" + plain),
		"joined, each with BOM":  slices.Concat([]byte("\uFEFF"), files("ring.crt"), []byte("\uFEFF"), files("ring.key")),
		"joined, no line break":  slices.Concat(bytes.TrimSpace(files("ring.crt")), bytes.TrimSpace(files("ring.key"))),
		"CRLF":                   lines("\r\n"),
		"CR":                     lines("\r"),
		"indented":               lines("\n    "),
		"on one line":            lines(" "),
		"escaped line breaks":    lines(`\n`),
		"UTF-16 LE":              inUTF16(plain, binary.LittleEndian),
		"UTF-16 BE":              inUTF16(plain, binary.BigEndian),
		"PEM in base64":          []byte(encoded([]byte(plain))),
		"PFX, modern":            files("chain.pfx"),
		"PFX, RC2":               files("rc2.pfx"),
		"PFX, 3DES":              must.Get(pkcs12.LegacyDES.Encode(ring.Key, ring.Certificate, nil, password)),
		"PFX, issuer first":      must.Get(pkcs12.Modern2023.Encode(ring.Key, issuer, []*x509.Certificate{ring.Certificate}, password)),
		"PFX, empty password":    files("no-password.pfx"),
		"PFX, not encrypted":     must.Get(pkcs12.Passwordless.Encode(ring.Key, ring.Certificate, nil, "")),
		"PFX, line break added":  append(files("chain.pfx"), "\r\n"...),
		"PFX, zeros added":       append(files("chain.pfx"), make([]byte, 100)...),
		"PFX, no MAC":            files("no-mac.pfx"),
		"PFX, no MAC, encrypted": files("no-mac-encrypted.pfx"),
		"PFX, SHA-384 MAC":       files("sha384.pfx"),
		"PFX, odd issuer":        files("negative-issuer.pfx"),
		"PFX in JSON":            []byte(`"` + strings.NewReplacer("+", `\u002B`, "/", `\/`).Replace(encoded(files("chain.pfx"))) + "\"\r\n"),
		"PEM in JSON":            must.Get(json.Marshal(plain)),
		"PFX in base64":          []byte(encoded(files("chain.pfx")) + "\n"),
		"PFX in UTF-16 base64":   inUTF16(encoded(files("chain.pfx"))+"\r\n", binary.LittleEndian),
		"PFX through certutil":   pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: files("chain.pfx")}),
	} {
		t.Run(name, func(t *testing.T) {
			encryptor, err := certificate.Parse(data, certificate.WithPassword(password))
			isRing(t, encryptor, err)
		})
	}
}

func TestLoadTwoFiles(t *testing.T) {
	for name, pair := range map[string][2][]byte{
		"PEM":               {files("ring.crt"), files("ring.key")},
		"swapped":           {files("ring.key"), files("ring.crt")},
		"DER, PKCS #8":      {der("ring.crt"), der("ring.key")},
		"DER, PKCS #1":      {der("ring.crt"), x509.MarshalPKCS1PrivateKey(ringPair().Key)},
		"DER, encrypted":    {der("ring.crt"), files("aes128-sha512.der")},
		"base64, no armour": {base64.StdEncoding.AppendEncode(nil, der("ring.crt")), files("ring.key")},
	} {
		t.Run(name, func(t *testing.T) {
			encryptor, err := certificate.Load(testcert.WriteFile(t, "first", pair[0]),
				certificate.WithKeyFile(testcert.WriteFile(t, "second", pair[1])), certificate.WithPassword(password))
			isRing(t, encryptor, err)
		})
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	const wrong = "hunter2"
	plain, altered := files("ring.crt", "ring.key"), files("sha384.pfx")
	altered[len(altered)-60]++ // in the MAC, so that nothing else would notice
	for name, c := range map[string]struct {
		data           []byte
		password, want string
	}{
		"PFX, wrong password":      {files("chain.pfx"), wrong, "the password is wrong"},
		"PFX, no password":         {files("chain.pfx"), "", "needs a password"},
		"no MAC, wrong password":   {files("no-mac.pfx"), wrong, "the password is wrong"},
		"no MAC, no password":      {files("no-mac-encrypted.pfx"), "", "needs a password"},
		"SHA-384, wrong password":  {files("sha384.pfx"), wrong, "the password is wrong"},
		"SHA-384, altered":         {altered, password, "the password is wrong"},
		"MD5 MAC":                  {files("md5.pfx"), password, "openssl pkcs12 -legacy"},
		"PEM, wrong password":      {files("bag-attributes.pem"), wrong, "the password is wrong"},
		"PEM, no password":         {files("bag-attributes.pem"), "", "needs a password"},
		"DEK-Info, wrong password": {files("ring.crt", "dek-info.key"), wrong, "the password is wrong"},
		"scrypt":                   {files("ring.crt", "scrypt.key"), password, "openssl pkcs8 -topk8"},
		"PFX, no key":              {files("no-key.pfx"), password, "has no private key"},
		"PEM, no key":              {files("issuer.crt", "ring.crt"), "", "(CN=ring) comes without its private key"},
		"DER, no key":              {der("ring.crt"), "", "without its private key"},
		"no certificate":           {files("ring.key"), "", "there is no certificate"},
		"another's key":            {files("ring.crt", "issuer.key"), "", "does not belong"},
		"two keys":                 {files("ring.crt", "ring.key", "issuer.key"), "", "more than one private key"},
		"EC PEM":                   {files("ec.crt", "ec.key"), "", "not an RSA key"},
		"EC PFX":                   {files("ec.pfx"), password, "not an RSA key"},
		"EC certificate":           {files("ec.crt"), "", "key of type ECDSA"},
		"negative serial":          {files("negative-serial.crt", "ring.key"), "", "GODEBUG=x509negativeserial=1"},
		"PEM cut off":              {plain[:len(plain)-100], "", "cut off"},
		"PFX cut off":              {files("chain.pfx")[:500], password, "the PFX is damaged"},
		"empty":                    {[]byte("\uFEFF\r\n"), "", "it is empty"},
		"something else":           {[]byte("<html>Sign in</html>"), "", "not a PFX, PEM or DER"},
		"too large":                {make([]byte, 1<<20+1), "", "1 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := certificate.Parse(c.data, certificate.WithPassword(c.password))
			wantError(t, err, core.ErrMisconfigured, c.want)
			if text := err.Error(); strings.Contains(text, wrong) || strings.Contains(text, password) {
				t.Errorf("the error shows the password: %s", text)
			}
		})
	}
}

func TestTheAdviceForANegativeSerialWorks(t *testing.T) {
	t.Setenv("GODEBUG", "x509negativeserial=1")
	encryptor, err := certificate.Parse(files("negative-serial.crt", "ring.key"))
	if err != nil {
		t.Fatal(err)
	}
	mustOpen(t, encryptor, encrypt(t, encryptor))
}

func TestWhiteSpaceMayBePartOfAPassword(t *testing.T) {
	for _, given := range []string{" spaced ", " spaced \r\n"} {
		encryptor, err := certificate.Parse(ringPair().PFX(t, " spaced "), certificate.WithPassword(given))
		isRing(t, encryptor, err)
	}
}

func TestLoadNamesTheMissingFile(t *testing.T) {
	_, err := certificate.Load("absent.pfx")
	wantError(t, err, fs.ErrNotExist, "absent.pfx")
	_, err = certificate.Load("testdata/ring.crt", certificate.WithKeyFile("absent.key"))
	wantError(t, err, fs.ErrNotExist, "its key file absent.key")
}

// One wrong password in 256 decrypts to good padding.
func TestEveryWrongPasswordIsCalledThatWithoutAMAC(t *testing.T) {
	data := files("no-mac.pfx")
	for i := range 400 {
		_, err := certificate.Parse(data, certificate.WithPassword(fmt.Sprint(i)))
		wantError(t, err, core.ErrMisconfigured, "the password is wrong")
	}
}

func TestAThumbprintInPlaceOfAFileGetsTheRemedy(t *testing.T) {
	const thumbprint = "3BA7C1E0D2F44A5B6C7D8E9F00112233445566AA"
	for _, path := range []string{thumbprint, `\LocalMachine\My\` + thumbprint, "\u200e" + strings.Repeat("3b ", 19) + "aa"} {
		_, err := certificate.Open(t.Context(), "cert:"+path)
		wantError(t, err, core.ErrMisconfigured, "Export-PfxCertificate")
	}
	encryptor, err := certificate.Open(t.Context(), "cert:"+testcert.WriteFile(t, thumbprint, ringPair().PEM()))
	isRing(t, encryptor, err)
}

func TestLoadingNeverPanicsInFIPSOnlyMode(t *testing.T) {
	fips.Only(t, func() {
		for _, data := range [][]byte{files("rc2.pfx"), files("ring.crt", "dek-info.key"), files("ring.crt", "3des-sha1.key")} {
			_, err := certificate.Parse(data, certificate.WithPassword(password))
			wantError(t, err, core.ErrMisconfigured, "FIPS 140")
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"ring.key", "dek-info.key", "3des-sha1.key"} {
		f.Add(files("ring.crt", name))
	}
	f.Add(files("no-password.pfx"))
	f.Add(files("no-mac.pfx"))
	f.Add(files("sha384.pfx"))
	f.Add(files("aes128-sha512.der"))
	f.Add(der("ring.crt"))
	f.Fuzz(func(t *testing.T, data []byte) {
		encryptor, err := certificate.Parse(data, certificate.WithPassword(password))
		if err == nil {
			mustOpen(t, encryptor, encrypt(t, encryptor))
		} else if !errors.Is(err, core.ErrMisconfigured) {
			t.Fatalf("an error of no kind: %v", err)
		}
	})
}

func TestANilOptionIsAnError(t *testing.T) {
	_, err := certificate.Parse(files("ring.crt", "ring.key"), nil)
	wantError(t, err, core.ErrMisconfigured, "option is nil")
	_, err = certificate.Load(filepath.Join("testdata", "no-password.pfx"), nil)
	wantError(t, err, core.ErrMisconfigured, "option is nil")
}

func TestACertificateWithOpenSSLsTrustSettings(t *testing.T) {
	const aliasRing = "\x30\x06\x0c\x04ring"
	trusted := pem.EncodeToMemory(&pem.Block{Type: "TRUSTED CERTIFICATE", Bytes: append(der("ring.crt"), aliasRing...)})
	encryptor, err := certificate.Parse(append(trusted, files("ring.key")...))
	isRing(t, encryptor, err)
}
