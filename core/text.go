package core

import (
	"context"
	"fmt"
	"sync"
	"unsafe"

	"github.com/dataprotection/dataprotection/internal/format/base64url"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

var errNotBase64URL = fmt.Errorf("%w: it is not unpadded base64url", ErrNotPayload)

// EncodePayload returns the text form of a payload: base64url, unpadded.
func EncodePayload(payload []byte) string {
	return giveAway(base64url.AppendEncode(nil, payload))
}

// DecodePayload is the inverse of [EncodePayload]. It accepts no other
// spelling, so a list of spent tokens cannot be evaded by respelling one.
func DecodePayload(text string) ([]byte, error) { return decodeInto(nil, text) }

func decodeInto(buffer []byte, text string) ([]byte, error) {
	decoded, ok := base64url.AppendDecode(buffer[:0], readOnly(text))
	if !ok {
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

// A payload is no secret, so its binary form may stay in a pooled buffer. A
// plaintext never enters one.
var sealedBuffers = sync.Pool{New: func() any { return new([]byte) }}

// A larger buffer is left to the garbage collector.
const largestPooledBuffer = 64 << 10

func releaseBuffer(buffer *[]byte, used []byte) {
	if cap(used) > cap(*buffer) && cap(used) <= largestPooledBuffer {
		*buffer = used[:0]
	}
	sealedBuffers.Put(buffer)
}

// readOnly returns the bytes of a string, which must not be written to.
func readOnly(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

// giveAway returns bytes that nothing else refers to as a string.
func giveAway(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }

// ProtectString is like [Protector.Protect], and returns the payload as
// base64url, which is safe in a URL or a cookie.
func (p *Protector) ProtectString(ctx context.Context, plaintext string) (string, error) {
	buffer := sealedBuffers.Get().(*[]byte)
	sealed, err := p.AppendProtect(ctx, *buffer, readOnly(plaintext))
	text := EncodePayload(sealed)
	releaseBuffer(buffer, sealed)
	return text, err
}

// UnprotectString opens what [Protector.ProtectString] returned.
func (p *Protector) UnprotectString(ctx context.Context, payload string) (string, error) {
	buffer := sealedBuffers.Get().(*[]byte)
	sealed, err := decodeInto(*buffer, payload)
	defer releaseBuffer(buffer, sealed)
	if err != nil {
		return "", err
	}
	plaintext, err := p.Unprotect(ctx, sealed)
	return giveAway(plaintext), err
}
