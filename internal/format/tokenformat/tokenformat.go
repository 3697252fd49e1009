// Package tokenformat has the purposes and the plaintext layouts of ASP.NET
// Core's sign-in tokens. docs/formats.md describes them.
package tokenformat

import (
	"encoding/binary"
	"errors"
	"unicode/utf8"
)

// The purposes. A cookie's chain is Cookie, the scheme, CookieVersion. A bearer
// token's is Bearer, the scheme, and Access or Refresh.
const (
	CookiePurpose        = "Microsoft.AspNetCore.Authentication.Cookies.CookieAuthenticationMiddleware"
	CookieVersionPurpose = "v2"
	BearerPurpose        = "Microsoft.AspNetCore.Authentication.BearerToken"
	AccessPurpose        = "BearerToken"
	RefreshPurpose       = "RefreshToken"
	AntiforgeryPurpose   = "Microsoft.AspNetCore.Antiforgery.AntiforgeryToken.v1"
	IdentityPurpose      = "DataProtectorTokenProvider"
)

var (
	errTruncated = errors.New("its contents are cut short")
	errTrailing  = errors.New("it has bytes after its last field")
	errNotUTF8   = errors.New("a string in it is not UTF-8")
)

// AppendString writes s as .NET's BinaryWriter does.
func AppendString(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// A reader keeps its first error, and reads zero values from then on.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.rest, r.err = nil, err
	}
}

func (r *reader) fill(field []byte) {
	if len(r.rest) < len(field) {
		r.fail(errTruncated)
	}
	r.rest = r.rest[copy(field, r.rest):]
}

func (r *reader) byte() byte {
	var b [1]byte
	r.fill(b[:])
	return b[0]
}

func (r *reader) string() string {
	length, size := binary.Uvarint(r.rest)
	if size <= 0 || size > binary.MaxVarintLen32 || length > uint64(len(r.rest)-size) {
		r.fail(errTruncated)
		return ""
	}
	text := r.rest[size:][:length]
	r.rest = r.rest[size+len(text):]
	if !utf8.Valid(text) {
		r.fail(errNotUTF8)
	}
	return string(text)
}

func (r *reader) end() error {
	if len(r.rest) > 0 {
		r.fail(errTrailing)
	}
	return r.err
}
