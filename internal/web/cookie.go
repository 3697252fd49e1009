// Package web has what the sign-in packages share: how ASP.NET Core reads a Cookie
// header, what browsers and caches demand, and a log that visitors cannot fill.
package web

import (
	"fmt"
	"iter"
	"net/http"
	"strings"
)

// cookies yields the names and values in the lines of a Cookie header. It stands in
// for Request.Cookies, which allocates for each cookie, and accepts spellings
// that .NET does not.
func cookies(header []string) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for _, line := range header {
			for pair := range strings.SplitSeq(line, ";") {
				name, value, _ := strings.Cut(strings.Trim(pair, " \t"), "=")
				if value != "" && !yield(name, value) {
					return
				}
			}
		}
	}
}

// PastedHeader takes a line without a header's name for cookies, or for a
// bearer token if it looks like one.
func PastedHeader(text string) http.Header {
	header := http.Header{}
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		line = strings.TrimSpace(line)
		for _, name := range []string{"Cookie:", "Set-Cookie:", "Authorization:"} {
			if HasPrefixFold(line, name) {
				line = strings.TrimSpace(line[len(name):])
			}
		}
		if HasPrefixFold(line, "Bearer ") {
			header.Add("Authorization", line)
		} else {
			header.Add("Cookie", line)
		}
	}
	return header
}

// HasSecurePrefix reports whether browsers restrict who may set this name.
func HasSecurePrefix(name string) bool {
	return HasPrefixFold(name, "__Host-") || HasPrefixFold(name, "__Secure-") || HasPrefixFold(name, "__Http-")
}

// HasPrefixFold ignores the case of an ASCII prefix. It compares equal numbers of
// bytes, so no other letter, such as the Kelvin sign, passes for an ASCII one.
func HasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

// CheckCookie refuses attributes that net/http or a browser would drop without a word.
func CheckCookie(c *http.Cookie) error {
	const maxAttributes = 1024
	if err := c.Valid(); err != nil {
		return fmt.Errorf("name %q, domain %q, path %q: %w", c.Name, c.Domain, c.Path, err)
	}
	switch {
	case len(c.Name)+len(c.Domain)+len(c.Path) > maxAttributes:
		return fmt.Errorf("the name, domain and path are over %d bytes together", maxAttributes)
	case !strings.HasPrefix(c.Path, "/"):
		return fmt.Errorf("the path %q does not start with a slash", c.Path)
	case c.SameSite < http.SameSiteDefaultMode || c.SameSite > http.SameSiteNoneMode:
		return fmt.Errorf("SameSite %d is not a mode of net/http", c.SameSite)
	case HasPrefixFold(c.Name, "__Host-") && (c.Domain != "" || c.Path != "/"):
		return fmt.Errorf(`browsers refuse the name %q with a domain, or a path other than "/"`, c.Name)
	}
	return nil
}

// OverHTTPS reports whether the browser seems to have used HTTPS, if only as far
// as a proxy. A client can fake it, so it must never make anything laxer.
func OverHTTPS(r *http.Request) bool {
	forwarded := strings.ToLower(strings.ReplaceAll(r.Header.Get("Forwarded"), `"`, ""))
	return r.TLS != nil || HasPrefixFold(r.Header.Get("X-Forwarded-Proto"), "https") || strings.Contains(forwarded, "proto=https")
}

// ForbidCaching sets .NET's headers, and removes those that a CDN or a proxy
// would obey in preference to them.
func ForbidCaching(header http.Header, cacheControl string) {
	for key := range header {
		switch name := strings.ToLower(key); {
		case strings.HasSuffix(name, "cache-control"), name == "surrogate-control", name == "x-accel-expires":
			delete(header, key)
		}
	}
	header.Set("Cache-Control", cacheControl)
	header.Set("Pragma", "no-cache")
}
