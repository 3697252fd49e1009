package core

import (
	"encoding/base64"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/payload"
)

var payloadEncoding = base64.RawURLEncoding.Strict()

var errNotBase64URL = fmt.Errorf("%w: it is not unpadded base64url", ErrNotPayload)

// EncodePayload returns the text form of a payload: base64url, unpadded.
func EncodePayload(payload []byte) string { return payloadEncoding.EncodeToString(payload) }

// DecodePayload is the inverse of [EncodePayload]. It accepts no other
// spelling, so a list of spent tokens cannot be evaded by respelling one.
func DecodePayload(text string) ([]byte, error) {
	decoded, err := payloadEncoding.DecodeString(text)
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
