package core

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

const expirySize = 8

// A TimeLimitedProtector makes payloads that carry their own expiry. It is safe
// for concurrent use, and is fastest when kept.
type TimeLimitedProtector struct{ inner *Protector }

// TimeLimited returns the time-limited protector for these purposes. Neither
// opens the other's payloads.
func (p *Protector) TimeLimited() *TimeLimitedProtector {
	return &TimeLimitedProtector{p.Protector(payload.TimeLimitedPurpose)}
}

// Protect makes a payload that opens until expires. A date past the year 9999
// is .NET's "never". The zero time is refused, as it is more likely a mistake.
func (p *TimeLimitedProtector) Protect(ctx context.Context, plaintext []byte, expires time.Time) ([]byte, error) {
	if expires.IsZero() {
		return nil, fmt.Errorf("%w: the expiry is the zero time", ErrMisconfigured)
	}
	dated := binary.BigEndian.AppendUint64(make([]byte, 0, expirySize+len(plaintext)), uint64(ticks.FromTime(expires)))
	dated = append(dated, plaintext...)
	defer clear(dated)
	return p.inner.Protect(ctx, dated)
}

// ProtectString is like [TimeLimitedProtector.Protect], for text.
func (p *TimeLimitedProtector) ProtectString(ctx context.Context, plaintext string, expires time.Time) (string, error) {
	sealed, err := p.Protect(ctx, readOnly(plaintext), expires)
	return EncodePayload(sealed), err
}

// Unprotect is like [Protector.Unprotect], and also returns the expiry. After
// that moment it returns [ErrExpired], with the expiry and no plaintext.
func (p *TimeLimitedProtector) Unprotect(ctx context.Context, payload []byte) (plaintext []byte, expires time.Time, err error) {
	dated, err := p.inner.Unprotect(ctx, payload)
	if err != nil {
		return nil, time.Time{}, err
	}
	if expires, err = p.expiry(dated); err != nil {
		clear(dated)
		return nil, expires, err
	}
	return dated[expirySize:], expires, nil
}

func (p *TimeLimitedProtector) expiry(dated []byte) (time.Time, error) {
	if len(dated) < expirySize || binary.BigEndian.Uint64(dated) > uint64(ticks.Max) {
		return time.Time{}, ErrInvalidPayload
	}
	expires := ticks.ToTime(int64(binary.BigEndian.Uint64(dated)))
	if p.inner.provider.config.now().After(expires) {
		return expires, fmt.Errorf("%w (at %s)", ErrExpired, ticks.Format(expires))
	}
	return expires, nil
}

// UnprotectString is like [TimeLimitedProtector.Unprotect], for text.
func (p *TimeLimitedProtector) UnprotectString(ctx context.Context, payload string) (plaintext string, expires time.Time, err error) {
	sealed, err := DecodePayload(payload)
	if err != nil {
		return "", time.Time{}, err
	}
	opened, expires, err := p.Unprotect(ctx, sealed)
	return giveAway(opened), expires, err
}
