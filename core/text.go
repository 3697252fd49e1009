package core

import (
	"context"
	"encoding/base64"
	"fmt"
	"sync"

	"github.com/dataprotection/dataprotection/internal/payload"
)

var payloadEncoding = base64.RawURLEncoding.Strict()

var errNotBase64URL = fmt.Errorf("%w: it is not unpadded base64url", ErrNotPayload)

// EncodePayload returns the text form of a payload: base64url, unpadded.
func EncodePayload(payload []byte) string { return payloadEncoding.EncodeToString(payload) }

// DecodePayload is the inverse of [EncodePayload]. It accepts no other
// spelling, so a list of spent tokens cannot be evaded by respelling one.
func DecodePayload(text string) ([]byte, error) { return decodeInto(nil, text) }

func decodeInto(buffer []byte, text string) ([]byte, error) {
	decoded, err := payloadEncoding.AppendDecode(buffer[:0], []byte(text))
	// The decoder skips line breaks, which shows in the length.
	if err != nil || payloadEncoding.EncodedLen(len(decoded)) != len(text) {
		return nil, errNotBase64URL
	}
	return decoded, nil
}

// PayloadKeyID returns the key that a payload claims to be under. It needs no
// secret, and proves nothing about the payload.
func PayloadKeyID(sealed []byte) (KeyID, error) {
	id, ok := payload.KeyID(sealed)
	if !ok {
		return KeyID{}, ErrNotPayload
	}
	return KeyID(id), nil
}

// textBuffers are large enough for a cookie. Anything longer is allocated.
type textBuffers struct{ sealed, other [4096]byte }

var textBufferPool = sync.Pool{New: func() any { return new(textBuffers) }}

// ProtectString is like [Protector.Protect], and returns the payload as
// base64url, which is safe in a URL or a cookie.
func (p *Protector) ProtectString(ctx context.Context, plaintext string) (string, error) {
	buffers := textBufferPool.Get().(*textBuffers)
	defer textBufferPool.Put(buffers)
	input := append(buffers.other[:0], plaintext...)
	sealed, err := p.AppendProtect(ctx, buffers.sealed[:0], input)
	clear(input)
	return string(payloadEncoding.AppendEncode(buffers.other[:0], sealed)), err
}

// UnprotectString opens what [Protector.ProtectString] returned.
func (p *Protector) UnprotectString(ctx context.Context, payload string) (string, error) {
	buffers := textBufferPool.Get().(*textBuffers)
	defer textBufferPool.Put(buffers)
	sealed, err := decodeInto(buffers.sealed[:], payload)
	if err != nil {
		return "", err
	}
	plaintext, err := p.AppendUnprotect(ctx, buffers.other[:0], sealed)
	defer clear(plaintext)
	return string(plaintext), err
}
