package cookie

import (
	"context"
	"encoding/base64"
	"fmt"
	"sync"

	"github.com/dataprotection/dataprotection/core"
)

// A scratch holds the payload and the plaintext of a cookie that needs no
// chunks. The two allocations that it saves are a fair part of reading one.
type scratch struct{ sealed, plaintext [maxLineLength]byte }

var (
	scratches       = sync.Pool{New: func() any { return new(scratch) }}
	payloadEncoding = base64.RawURLEncoding.Strict()
	errNotBase64URL = fmt.Errorf("%w: it is not unpadded base64url", core.ErrNotPayload)
)

// unprotect is [core.Protector.UnprotectString] with pooled buffers.
func unprotect(ctx context.Context, protector *core.Protector, value string) (string, error) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	sealed, err := payloadEncoding.AppendDecode(s.sealed[:0], []byte(value))
	// The decoder skips line breaks, which shows in the length.
	if err != nil || payloadEncoding.EncodedLen(len(sealed)) != len(value) {
		return "", errNotBase64URL
	}
	plaintext, err := protector.AppendUnprotect(ctx, s.plaintext[:0], sealed)
	defer clear(plaintext)
	return string(plaintext), err
}
