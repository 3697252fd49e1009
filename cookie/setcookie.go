package cookie

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/web"
)

// maxLineLength is .NET's limit on one Set-Cookie line, which every browser
// takes.
const maxLineLength = 4050

func (a *Authenticator) cookie(r *http.Request, name, value string, expires time.Time) *http.Cookie {
	return &http.Cookie{
		Name:     name,
		Value:    value,
		Domain:   a.options.Domain,
		Path:     a.options.Path,
		Expires:  expires,
		Secure:   !a.options.AllowHTTP || web.OverHTTPS(r),
		HttpOnly: true,
		SameSite: a.options.SameSite,
	}
}

func (a *Authenticator) line(r *http.Request, name, value string, expires time.Time) string {
	return a.cookie(r, name, value, expires).String()
}

// cookieLines returns the Set-Cookie lines that put a ticket in the browser, or
// the reference to it if there is one.
func (a *Authenticator) cookieLines(r *http.Request, t, reference *Ticket) ([]string, error) {
	serialized, err := encodeTicket(cmp.Or(reference, t))
	if err != nil {
		return nil, err
	}
	sealed, err := a.cookies.Protect(r.Context(), serialized)
	if err != nil {
		return nil, err
	}
	var expires time.Time // zero for a cookie that ends with the browser's session
	if t.Persistent() {
		expires, _ = t.Expires()
	}
	value := core.EncodePayload(sealed)
	room := maxLineLength - len(a.line(r, a.name.text, "", expires))
	if len(value) < room {
		return append(a.expiredLines(r, a.staleChunks(r, 0)), a.line(r, a.name.text, value, expires)), nil
	}

	room -= len("C64")
	count := (len(value) + room - 1) / room
	if count > maxChunks {
		return nil, fmt.Errorf("the ticket needs %d chunks, and the limit is %d", count, maxChunks)
	}
	lines := append(a.expiredLines(r, a.staleChunks(r, count)), a.line(r, a.name.text, chunkCountPrefix+strconv.Itoa(count), expires))
	for n := 1; n <= count; n++ {
		size := min(room, len(value))
		lines = append(lines, a.line(r, a.name.chunk(n), value[:size], expires))
		value = value[size:]
	}
	return lines, nil
}

// removalLines removes the cookie and its chunks. A request without TLS may have
// come through a proxy that ends it, or over plain HTTP, where a browser ignores
// any line with Secure. So it gets both kinds.
func (a *Authenticator) removalLines(r *http.Request) []string {
	names := append(a.staleChunks(r, 0), a.name.text)
	lines := a.expiredLines(r, names)
	if r.TLS != nil || a.options.AllowHTTP || web.HasSecurePrefix(a.name.text) {
		return lines
	}
	for _, name := range names {
		plain := a.cookie(r, name, "", time.Unix(0, 0))
		plain.Secure = false
		if plain.SameSite == http.SameSiteNoneMode { // which needs Secure
			plain.SameSite = http.SameSiteDefaultMode
		}
		lines = append(lines, plain.String())
	}
	return lines
}

func (a *Authenticator) expiredLines(r *http.Request, names []string) []string {
	var lines []string
	for _, name := range names {
		lines = append(lines, a.line(r, name, "", time.Unix(0, 0)))
	}
	return lines
}

// staleChunks names the request's chunks after the first so many, whatever
// count its cookie states.
func (a *Authenticator) staleChunks(r *http.Request, keep int) []string {
	var names []string
	for i, chunk := range a.name.chunksIn(r.Header["Cookie"]) {
		if i >= keep && chunk != "" {
			names = append(names, a.name.chunk(i+1))
		}
	}
	return names
}

// replaceCookie makes lines the response's only word on the cookie.
func (a *Authenticator) replaceCookie(header http.Header, lines []string) {
	others := slices.DeleteFunc(slices.Clone(header["Set-Cookie"]), func(line string) bool {
		return a.namesCookie(line) && a.hasSameScope(line)
	})
	header["Set-Cookie"] = append(others, lines...)
	forbidCaching(header)
}

// namesCookie reports whether a Set-Cookie line is for the cookie or a chunk.
func (a *Authenticator) namesCookie(line string) bool {
	name, _, _ := strings.Cut(line, "=")
	return a.name.index(name) >= 0
}

// hasSameScope spares a line that removes a namesake from an earlier domain or
// path, which to a browser is another cookie.
func (a *Authenticator) hasSameScope(line string) bool {
	c, err := http.ParseSetCookie(line)
	return err == nil && c.Path == a.options.Path &&
		strings.EqualFold(strings.TrimPrefix(c.Domain, "."), strings.TrimPrefix(a.options.Domain, "."))
}

func forbidCaching(header http.Header) {
	web.ForbidCaching(header, "no-cache,no-store")
	header.Set("Expires", formatDate(time.Unix(0, 0)))
}
