package cookie

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// maxLineLength is .NET's limit on one Set-Cookie line, which every browser
// takes.
const maxLineLength = 4050

func (a *Authenticator) line(r *http.Request, name, value string, expires time.Time) string {
	return (&http.Cookie{
		Name:     name,
		Value:    value,
		Domain:   a.options.Domain,
		Path:     a.options.Path,
		Expires:  expires,
		Secure:   !a.options.AllowHTTP || r.TLS != nil,
		HttpOnly: true,
		SameSite: a.options.SameSite,
	}).String()
}

func (a *Authenticator) removalLine(r *http.Request, name string) string {
	return a.line(r, name, "", time.Unix(0, 0))
}

// cookieLines returns the Set-Cookie lines that put a draft in the browser.
func (a *Authenticator) cookieLines(r *http.Request, d *draft) ([]string, error) {
	sealed, err := a.cookies.Protect(r.Context(), d.serialized)
	if err != nil {
		return nil, err
	}
	value := core.EncodePayload(sealed)
	room := maxLineLength - len(a.line(r, a.name.text, "", d.expires))
	if len(value) < room {
		return append(a.staleChunkLines(r, 0), a.line(r, a.name.text, value, d.expires)), nil
	}

	room -= len("C64")
	count := (len(value) + room - 1) / room
	if count > maxChunks {
		return nil, fmt.Errorf("the ticket needs %d chunks, and the limit is %d", count, maxChunks)
	}
	lines := append(a.staleChunkLines(r, count), a.line(r, a.name.text, chunkCountPrefix+strconv.Itoa(count), d.expires))
	for n := 1; n <= count; n++ {
		size := min(room, len(value))
		lines = append(lines, a.line(r, a.name.chunk(n), value[:size], d.expires))
		value = value[size:]
	}
	return lines, nil
}

func (a *Authenticator) removalLines(r *http.Request) []string {
	return append(a.staleChunkLines(r, 0), a.removalLine(r, a.name.text))
}

// staleChunkLines removes the request's chunks after the first so many,
// whatever count its cookie states.
func (a *Authenticator) staleChunkLines(r *http.Request, keep int) []string {
	var lines []string
	for i, chunk := range a.name.chunksIn(r.Header["Cookie"]) {
		if i >= keep && chunk != "" {
			lines = append(lines, a.removalLine(r, a.name.chunk(i+1)))
		}
	}
	return lines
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

// forbidCaching sets .NET's three headers, and removes those that a CDN or a
// proxy would obey in preference to them.
func forbidCaching(header http.Header) {
	for key := range header {
		switch name := strings.ToLower(key); {
		case strings.HasSuffix(name, "cache-control"), name == "surrogate-control", name == "x-accel-expires":
			delete(header, key)
		}
	}
	header.Set("Cache-Control", "no-cache,no-store")
	header.Set("Pragma", "no-cache")
	header.Set("Expires", formatDate(time.Unix(0, 0)))
}
