package conformance_test

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

func TestBrokenEncryptorsAreCaught(t *testing.T) {
	var flaws []flaw
	for _, row := range [][3]string{
		{"returns bare base64", "RoundTrip", "must return one XML element"},
		{"leaves the padding on", "RoundTrip", "Decrypt must return what Encrypt was given"},
		{"wipes its input", "RoundTrip", "must not change the caller's buffer"},
		{"names no assembly", "DecryptorType", "Namespace.Type, Assembly"},
		{"names another type", "DecryptorType", "DecryptorTypes must list"},
		{"leaks the plaintext", "NoPlaintext", "holds the secret"},
		{"leaks it in base64", "NoPlaintext", "holds the secret"},
		{"leaks it in hex", "NoPlaintext", "holds the secret"},
		{"has a key for each instance", "FreshInstance", "a restart loses every key"},
		{"ignores its key", "WrongKey", "must fail without the right wrapping key"},
		{"swallows errors", "Malformed", "it accepted no input"},
		{"quotes its input", "Malformed", "must not quote the secret"},
		{"panics on a short ciphertext", "Damage", "never panic"},
		{"calls damage an outage", "Damage", "damage is no outage"},
		{"checks no tag", "Damage", "check its integrity"},
		{"wants its own bytes back", "KeyRing", "making an encrypted key"},
		{"falls back to a key of zeros", "KeyRing", "decrypted to another master key"},
		{"truncates a large element", "LargeSecret", "must come back whole"},
		{"matches its own bytes", "Reformatted", "must parse its input"},
		{"reuses its output buffer", "NoAliasing", "Encrypt must return a buffer of its own"},
		{"lends out its cache", "NoAliasing", "Decrypt must return a copy"},
		{"has a fixed nonce", "FreshNonce", "needs a fresh nonce"},
		{"keeps its input in a field", "Concurrent", "safe for concurrent use"},
		{"calls damage a denial", "Malformed", "damage is no outage"},
		{"calls an outage damage", "Outage", "passes for a damaged one"},
		{"stores plaintext in an outage", "Outage", "returned the secret in the clear"},
		{"shows its token in errors", "Outage", "must not show a credential"},
		{"ignores the context", "Hang", "must return when its context ends"},
		{"shows its token in its name", "Description", "String must show no credential"},
	} {
		runSuite := func(t *testing.T) { conformance.InFakeTime{}.TestEncryptor(t, newFlawedEncryptors(row[0])) }
		flaws = append(flaws, flaw{row[0], runSuite, row[1], row[2]})
	}
	expectCaught(t, append(flaws, flawedEncryptors("leaks the plaintext, on the real clock", newFlawedEncryptors("leaks the plaintext")))...)
}

func TestSoundEncryptorsPass(t *testing.T) {
	for _, habit := range []string{"has no flaw", "is throttled", "is often unavailable"} {
		t.Run(habit, func(t *testing.T) {
			summary := conformance.InFakeTime{}.TestEncryptor(t, newFlawedEncryptors(habit))
			if !strings.Contains(summary, "0 failed, 1 skipped\nskipped SilentServer:") {
				t.Errorf("the summary is %q", summary)
			}
		})
	}
}

// A flawedEncryptor is the example's behind a vault, but for one flaw.
type flawedEncryptor struct {
	gcmEncryptor
	*vault
	key  []byte
	flaw string
}

type vault struct {
	service
	nextCall time.Time
	buffer   []byte
	opened   map[string][]byte
}

func newFlawedEncryptors(flaw string) func(*testing.T) conformance.Encryptors {
	return func(*testing.T) conformance.Encryptors {
		v := &vault{opened: map[string][]byte{}}
		withKey := func(fill byte) func() (core.XMLEncryptorDecryptor, error) {
			return func() (core.XMLEncryptorDecryptor, error) {
				key := bytes.Repeat([]byte{fill}, 32)
				switch flaw {
				case "has a key for each instance":
					rand.Read(key)
				case "ignores its key":
					clear(key)
				}
				sound, err := newGCMEncryptor(key)
				return flawedEncryptor{sound, v, key, flaw}, err
			}
		}
		return conformance.Encryptors{New: withKey(1), NewWithOtherKey: withKey(2), Break: v.disconnect, Hang: v.hang, Secrets: []string{password}}
	}
}

func (e flawedEncryptor) String() string {
	if e.flaw == "shows its token in its name" {
		return "vault?token=" + password
	}
	return "vault"
}

func (e flawedEncryptor) request(ctx context.Context) error {
	if e.flaw == "ignores the context" {
		ctx = context.WithoutCancel(ctx)
	}
	var early time.Duration
	e.locked(func() {
		if early = time.Until(e.nextCall); early <= 0 {
			e.nextCall = time.Now().Add(time.Second)
		}
	})
	switch err := e.reach(ctx); {
	case err != nil && e.flaw == "calls an outage damage":
		return err
	case err != nil && e.flaw == "shows its token in errors":
		return fmt.Errorf("%w: GET /?token=%s", core.ErrUnavailable, password)
	case err != nil:
		return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	case early > 0 && e.flaw == "is throttled":
		return core.Throttled(errTooFast, early)
	case early > 0 && e.flaw == "is often unavailable":
		return fmt.Errorf("%w: %w", core.ErrUnavailable, errTooFast)
	}
	return nil
}

var tags = regexp.MustCompile(`<[^>]*>`)

func (e flawedEncryptor) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	switch err := e.request(ctx); {
	case err != nil && e.flaw == "stores plaintext in an outage":
		return element, gcmDecryptorType, nil
	case err != nil:
		return nil, "", err
	case e.flaw == "truncates a large element":
		element = element[:min(len(element), 4096)]
	case e.flaw == "keeps its input in a field":
		e.locked(func() { e.buffer = element })
		time.Sleep(time.Millisecond)
		e.locked(func() { element = e.buffer })
	}
	encrypted, decryptorType, err := e.gcmEncryptor.Encrypt(ctx, element)
	leak := func(text string) {
		encrypted = bytes.Replace(encrypted, []byte("</"), []byte("<debug>"+text+"</debug></"), 1)
	}
	switch e.flaw {
	case "returns bare base64":
		encrypted = tags.ReplaceAll(encrypted, nil)
	case "reuses its output buffer":
		e.buffer = append(e.buffer[:0], encrypted...)
		encrypted = e.buffer
	case "has a fixed nonce":
		nonce := make([]byte, nonceSize)
		encrypted = fmt.Appendf(nil, "<wrapped>%s</wrapped>", base64.StdEncoding.EncodeToString(e.bareGCM().Seal(nonce, nonce, element, nil)))
	case "wipes its input":
		clear(element)
	case "names no assembly":
		decryptorType, _, _ = strings.Cut(decryptorType, ",")
	case "names another type":
		decryptorType = "Example.GcmXmlEncryptor, Example"
	case "leaks the plaintext":
		leak(string(element))
	case "leaks it in base64":
		leak(base64.StdEncoding.EncodeToString(element))
	case "leaks it in hex":
		leak(hex.EncodeToString(element))
	}
	return encrypted, decryptorType, err
}

func (e flawedEncryptor) Decrypt(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	if err := e.request(ctx); err != nil {
		return nil, err
	}
	plain, err := e.gcmEncryptor.Decrypt(ctx, encrypted, decryptorType)
	ciphertext, _ := base64.StdEncoding.DecodeString(string(tags.ReplaceAll(encrypted, nil)))
	switch {
	case e.flaw == "leaves the padding on":
		return append(plain, 2, 2), err
	case e.flaw == "wants its own bytes back" && !bytes.HasPrefix(encrypted, []byte("<wrapped>")):
		return nil, errors.New("not my element")
	case e.flaw == "matches its own bytes" && !bytes.HasSuffix(encrypted, []byte("</wrapped>")):
		return nil, errors.New("not my element")
	case e.flaw == "lends out its cache":
		if e.opened[string(encrypted)] == nil {
			e.opened[string(encrypted)] = plain
		}
		return e.opened[string(encrypted)], err
	case err == nil:
		return plain, nil
	case e.flaw == "swallows errors":
		return nil, nil
	case e.flaw == "quotes its input":
		return nil, fmt.Errorf("cannot decrypt %s", encrypted)
	case e.flaw == "panics on a short ciphertext":
		return nil, fmt.Errorf("nonce %x: %w", ciphertext[:12:len(ciphertext)], err)
	case e.flaw == "calls damage an outage":
		return nil, fmt.Errorf("%w: %w", core.ErrUnavailable, err)
	case e.flaw == "calls damage a denial":
		return nil, fmt.Errorf("%w: %w", core.ErrDenied, err)
	case e.flaw == "checks no tag":
		if plain := e.openUnchecked(ciphertext); bytes.HasSuffix(plain, []byte("</masterKey>")) {
			return plain, nil
		}
	case e.flaw == "falls back to a key of zeros":
		return fmt.Appendf(nil, "<masterKey><value>%s</value></masterKey>", strings.Repeat("A", 88)), nil
	}
	return nil, err
}

const nonceSize, tagSize = 12, 16

func (e flawedEncryptor) bareGCM() cipher.AEAD {
	block, _ := aes.NewCipher(e.key)
	aead, _ := cipher.NewGCM(block)
	return aead
}

// GCM without its tag is counter mode, so sealing again undoes it.
func (e flawedEncryptor) openUnchecked(sealed []byte) []byte {
	if len(sealed) < nonceSize+tagSize {
		return nil
	}
	body := sealed[nonceSize : len(sealed)-tagSize]
	return e.bareGCM().Seal(nil, sealed[:nonceSize], body, nil)[:len(body)]
}
