package cookie

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/web"
)

// maxLineLength is .NET's limit on one Set-Cookie line, which every browser
// takes.
const maxLineLength = 4050

// epoch is the date for what has expired already.
var epoch = time.Unix(0, 0)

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

// cookieLines returns the Set-Cookie lines that put a ticket in the browser, or
// the reference to it if there is one.
func (a *Authenticator) cookieLines(r *http.Request, t, reference *Ticket) ([]string, error) {
	serialized, err := EncodeTicket(cmp.Or(reference, t))
	if err != nil {
		return nil, err
	}
	value, err := a.cookies.ProtectString(r.Context(), string(serialized))
	if err != nil {
		return nil, err
	}
	var expires time.Time // zero for a cookie that ends with the browser's session
	if t.Persistent() {
		expires, _ = t.Expires()
	}
	room := maxLineLength - len(a.cookie(r, a.name.Text, "", expires).String())
	var chunks []string
	if len(value) >= room {
		for chunk := range slices.Chunk([]byte(value), room-len("C64")) {
			chunks = append(chunks, a.cookie(r, a.name.Chunk(len(chunks)+1), string(chunk), expires).String())
		}
		value = web.ChunkCountPrefix + strconv.Itoa(len(chunks))
	}
	if len(chunks) > web.MaxChunks {
		return nil, fmt.Errorf("the ticket needs %d chunks, and the limit is %d", len(chunks), web.MaxChunks)
	}
	var lines []string
	for _, stale := range a.staleChunks(r, len(chunks)) {
		lines = append(lines, a.cookie(r, stale, "", epoch).String())
	}
	return slices.Concat(lines, []string{a.cookie(r, a.name.Text, value, expires).String()}, chunks), nil
}

// removalLines removes the cookie and its chunks. A request without TLS may have
// come through a proxy that ends it, or over plain HTTP, where a browser ignores
// any line with Secure. So it gets both kinds.
func (a *Authenticator) removalLines(r *http.Request) []string {
	var lines, plain []string
	for _, name := range append(a.staleChunks(r, 0), a.name.Text) {
		c := a.cookie(r, name, "", epoch)
		lines = append(lines, c.String())
		c.Secure = false
		if c.SameSite == http.SameSiteNoneMode { // which needs Secure
			c.SameSite = http.SameSiteDefaultMode
		}
		plain = append(plain, c.String())
	}
	if r.TLS != nil || a.options.AllowHTTP || web.HasSecurePrefix(a.name.Text) {
		return lines
	}
	return append(lines, plain...)
}

// staleChunks names the request's chunks after the first so many, whatever
// count its cookie states.
func (a *Authenticator) staleChunks(r *http.Request, keep int) (names []string) {
	for i, chunk := range a.name.ChunksIn(r.Header["Cookie"]) {
		if i >= keep && chunk != "" {
			names = append(names, a.name.Chunk(i+1))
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
	return a.name.Index(name) >= 0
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
	header.Set("Expires", formatDate(epoch))
}
