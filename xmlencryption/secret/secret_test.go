package secret_test

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

// A throwaway secret, whose base64 has both of the characters that base64url lacks.
const (
	sample    = "+/8CAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
	sampleHex = "fbff02030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
	// From: openssl kdf -keylen 40 -kdfopt digest:SHA256 -kdfopt mode:EXPAND_ONLY
	// -kdfopt hexkey:SAMPLE -kdfopt info:SharedSecretDataProtection.v1 HKDF
	sampleName = "secret 7294cdd732f32bbe"
)

var _ core.AuthenticatingDecryptor = (*secret.Encryptor)(nil)

func random() string {
	data := make([]byte, 32)
	rand.Read(data)
	return base64.StdEncoding.EncodeToString(data)
}

func TestConformance(t *testing.T) {
	conformance.TestEncryptor(t, func(*testing.T) conformance.Encryptors {
		ours, other := random(), random()
		return conformance.Encryptors{
			New:             func() (core.XMLEncryptorDecryptor, error) { return secret.New(ours) },
			NewWithOtherKey: func() (core.XMLEncryptorDecryptor, error) { return secret.New(other) },
			Secrets:         []string{ours, other},
		}
	})
}

// The value was encrypted by the C# library.
func TestTheStoredFormKeepsOpening(t *testing.T) {
	const stored = `<encryptedKey><fingerprint>7294cdd732f32bbe</fingerprint><value>t+oL0sMtaz/s1AYm//v1PPvN4iDSG4w7phPE1Wg4zZUKatVxnQSatBI=</value></encryptedKey>`
	got, err := must.Get(secret.New(sample)).Decrypt(t.Context(), []byte(stored), "")
	if err != nil || string(got) != "<masterKey />" {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestAKeyUnderAnotherSecretNamesIt(t *testing.T) {
	encrypted, _, err := must.Get(secret.New(sample)).Encrypt(t.Context(), []byte("<a/>"))
	must.Succeed(t, err)
	_, err = must.Get(secret.New(random())).Decrypt(t.Context(), encrypted, "")
	if err == nil || errors.Is(err, core.ErrDamaged) || !strings.Contains(err.Error(), strings.TrimPrefix(sampleName, "secret ")) {
		t.Errorf("got %v, want the fingerprint of %s", err, sampleName)
	}
}

func TestUnderFIPSOnly(t *testing.T) {
	fips.Only(t, func() {
		encryptor := must.Get(secret.New(sample))
		encrypted, name, err := encryptor.Encrypt(t.Context(), []byte("<a/>"))
		must.Succeed(t, err)
		if got, err := encryptor.DecryptAuthenticated(t.Context(), encrypted, name); string(got) != "<a/>" {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func inFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "ring secret")
	must.Succeed(t, os.WriteFile(path, []byte(content), 0o600))
	return "secret:" + path
}

func TestTheSecretAsPeopleSaveIt(t *testing.T) {
	var powerShell []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + sample + "\r\n")) {
		powerShell = append(powerShell, byte(unit), byte(unit>>8))
	}
	urls := []string{inFile(t, string(powerShell))}
	for i, text := range []string{
		sample, sample + "\n", sample + "\r\n\r\n", "\uFEFF" + sample, "  " + sample + "\u00a0\x1a", `"` + sample + "\"\n", "'" + sample + "'",
		strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(sample),
		sampleHex, strings.ToUpper(sampleHex) + "\n", sampleHex[:60] + "\n" + sampleHex[60:] + "\n",
	} {
		variable := fmt.Sprint("RING_SECRET_", i)
		t.Setenv(variable, text)
		urls = append(urls, inFile(t, text), "secret:env:"+variable)
	}
	for _, url := range urls {
		if got, err := secret.Open(t.Context(), url); err != nil || got.String() != sampleName {
			t.Errorf("%s: got %v, %v; want %s", url, got, err, sampleName)
		}
	}
}

func TestAnythingElseIsRefusedAndNotShown(t *testing.T) {
	raw := must.Get(hex.DecodeString(sampleHex))
	encode := base64.StdEncoding.EncodeToString
	for name, text := range map[string]string{
		"nothing":             "",
		"a password":          "correct horse battery staple",
		"an encoded password": encode([]byte("correct horse battery staple 123")),
		"zeros":               strings.Repeat("0", 64),
		"16 bytes":            sampleHex[:32],
		"31 bytes":            encode(raw[:31]),
		"33 bytes":            encode(append(raw, 1)),
		"encoded twice":       encode([]byte(sample)),
		"two secrets":         sample + "\n" + sample,
		"an assignment":       "RING_SECRET=" + sample,
		"raw bytes":           string(raw),
	} {
		_, err := secret.Open(t.Context(), inFile(t, text))
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "openssl rand -base64 32") ||
			text != "" && strings.Contains(err.Error(), text[:12]) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	for _, url := range []string{
		"secret:" + sample, "secret:env:" + sample, "secret://" + sampleHex, sampleHex, "cert:" + sampleHex,
		"secret:", "secret:env:", "secret:" + t.TempDir(), inFile(t, strings.Repeat(" ", 1<<20)+sample),
	} {
		_, err := secret.Open(t.Context(), url)
		if !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "secret:env:NAME") ||
			strings.Contains(err.Error(), sample[2:14]) || strings.Contains(err.Error(), sampleHex[:12]) {
			t.Errorf("%.40s: got %v", url, err)
		}
	}
}

func TestPrintingShowsOnlyTheFingerprint(t *testing.T) {
	encryptor := must.Get(secret.New(sample))
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
		if got := fmt.Sprintf(verb+" "+verb, encryptor, *encryptor); got != sampleName+" "+sampleName {
			t.Errorf("%s gives %s", verb, got)
		}
	}
	var log bytes.Buffer
	slog.New(slog.NewJSONHandler(&log, nil)).Info("", "encryptor", encryptor)
	if !strings.HasSuffix(log.String(), `"encryptor":{}}`+"\n") {
		t.Errorf("the log has %s", &log)
	}
}
