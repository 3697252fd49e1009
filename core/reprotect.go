package core

import "context"

// Reprotect moves a stored payload to the default key and the present
// application name, without handing out its plaintext. The payload is
// authenticated first, and the info describes it as it was given.
//
// A payload that is already there comes back as it is, with
// [PayloadInfo.Reprotect] false. So does one that fails, with the error, so
// that writing the result back never erases anything. Unlike Protect, it fails
// rather than use a key that has expired, or that may have been revoked while the
// store cannot be read.
func (p *Protector) Reprotect(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.reprotect(ctx, payload, false, nil)
}

// ReprotectString is like [Protector.Reprotect], for the text that
// [Protector.ProtectString] returned.
func (p *Protector) ReprotectString(ctx context.Context, payload string) (string, PayloadInfo, error) {
	return p.reprotectText(ctx, payload, nil)
}

// DangerousReprotect is like [Protector.Reprotect], and accepts a revoked key.
// Whoever has that key may have forged the payload, and the forgery would come
// back genuine. Use it only on data that they cannot have written to.
func (p *Protector) DangerousReprotect(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.reprotect(ctx, payload, true, nil)
}

// Reprotect is like [Protector.Reprotect], and keeps the expiry. A payload that
// has expired comes back as it is, with [ErrExpired].
func (p *TimeLimitedProtector) Reprotect(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.inner.reprotect(ctx, payload, false, p)
}

// ReprotectString is like [TimeLimitedProtector.Reprotect], for text.
func (p *TimeLimitedProtector) ReprotectString(ctx context.Context, payload string) (string, PayloadInfo, error) {
	return p.inner.reprotectText(ctx, payload, p)
}

// DangerousReprotect is like [TimeLimitedProtector.Reprotect], and accepts a
// revoked key, with the risk that [Protector.DangerousReprotect] describes.
func (p *TimeLimitedProtector) DangerousReprotect(ctx context.Context, payload []byte) ([]byte, PayloadInfo, error) {
	return p.inner.reprotect(ctx, payload, true, p)
}

// reprotect also checks the expiry, unless timed is nil.
func (p *Protector) reprotect(ctx context.Context, sealed []byte, acceptRevoked bool, timed *TimeLimitedProtector) ([]byte, PayloadInfo, error) {
	plaintext, info, err := p.openWithInfo(ctx, sealed, acceptRevoked)
	defer clear(plaintext)
	if err == nil && timed != nil {
		_, err = timed.expiry(plaintext)
	}
	if err != nil || !info.Reprotect {
		return sealed, info, err
	}
	key, err := p.provider.forReprotecting(ctx)
	if err != nil {
		return sealed, info, err
	}
	return p.bind(key, true).current.Seal(nil, plaintext), info, nil
}

func (p *Protector) reprotectText(ctx context.Context, text string, timed *TimeLimitedProtector) (string, PayloadInfo, error) {
	sealed, err := DecodePayload(text)
	if err != nil {
		return text, PayloadInfo{}, err
	}
	// A payload has one spelling, so one that does not move comes back as it was.
	sealed, info, err := p.reprotect(ctx, sealed, false, timed)
	return EncodePayload(sealed), info, err
}
