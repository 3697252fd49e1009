package tokenformat

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// IdentityLifetime is how long Identity accepts a token by default.
const IdentityLifetime = 24 * time.Hour

// An Identity is a token of ASP.NET Core Identity, such as a password reset.
type Identity struct {
	Created                    time.Time
	UserID, Use, SecurityStamp string
}

// ParseIdentity reads a token's plaintext.
func ParseIdentity(plaintext []byte) (Identity, error) {
	r := Reader{Rest: string(plaintext)}
	var created [8]byte
	r.fill(created[:])
	count := binary.LittleEndian.Uint64(created[:])
	if count > uint64(ticks.Max) {
		return Identity{}, errors.New("its creation time is not a date")
	}
	t := Identity{Created: ticks.ToTime(int64(count)), UserID: r.Text(), Use: r.Text(), SecurityStamp: r.Text()}
	return t, r.end()
}

// Plaintext is the inverse of [ParseIdentity].
func (t Identity) Plaintext() []byte {
	out := binary.LittleEndian.AppendUint64(nil, uint64(ticks.FromTime(t.Created)))
	return AppendString(AppendString(AppendString(out, t.UserID), t.Use), t.SecurityStamp)
}

// Format hides the stamp.
func (t Identity) Format(f fmt.State, verb rune) { redact.Format(f, verb, t.LogValue().String()) }

// LogValue hides the stamp.
func (t Identity) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("Identity token of the user %q", t.UserID))
}
