package tokenformat

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/redact"
)

const antiforgeryVersion = 1

// AntiforgeryCookiePrefix starts the default name of the antiforgery cookie.
const AntiforgeryCookiePrefix = ".AspNetCore.Antiforgery."

// AntiforgeryCookieName returns that name for an application.
func AntiforgeryCookieName(application string) string {
	digest := sha256.Sum256([]byte(application))
	return AntiforgeryCookiePrefix + base64.RawURLEncoding.EncodeToString(digest[:8])
}

// An Antiforgery is a cookie token or a request token.
type Antiforgery struct {
	Secret   [16]byte // the same in both tokens of a pair
	IsCookie bool

	// A request token names its user by a hash or else by a name, which is
	// empty for an anonymous one.
	HasUserHash    bool
	UserHash       [sha256.Size]byte
	UserName       string
	AdditionalData string
}

// ParseAntiforgery reads a token's plaintext.
func ParseAntiforgery(plaintext []byte) (Antiforgery, error) {
	var t Antiforgery
	r := Reader{Rest: string(plaintext)}
	if version := r.Byte(); version != antiforgeryVersion {
		r.Fail(fmt.Errorf("its format is version %d, not %d", version, antiforgeryVersion))
	}
	r.fill(t.Secret[:])
	if t.IsCookie = r.Byte() != 0; !t.IsCookie {
		if t.HasUserHash = r.Byte() != 0; t.HasUserHash {
			r.fill(t.UserHash[:])
		} else {
			t.UserName = r.Text()
		}
		t.AdditionalData = r.Text()
	}
	return t, r.end()
}

// Plaintext is the inverse of [ParseAntiforgery].
func (t Antiforgery) Plaintext() []byte {
	out := append([]byte{antiforgeryVersion}, t.Secret[:]...)
	switch {
	case t.IsCookie:
		return append(out, 1)
	case t.HasUserHash:
		out = append(append(out, 0, 1), t.UserHash[:]...)
	default:
		out = AppendString(append(out, 0, 0), t.UserName)
	}
	return AppendString(out, t.AdditionalData)
}

// Format hides the secret.
func (t Antiforgery) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.LogValue().String()) }

// LogValue hides the secret.
func (Antiforgery) LogValue() slog.Value { return slog.StringValue("antiforgery token") }
