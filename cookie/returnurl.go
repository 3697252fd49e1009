package cookie

import (
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ReturnURL returns the ReturnUrl in the request's query if it is local, and
// otherwise the root of [Options.PathBase], which a leading "~/" also stands for.
// It is safe to redirect to.
func (a *Authenticator) ReturnURL(r *http.Request) string {
	text := queryValue(r, a.options.ReturnURLParameter)
	local, ok := LocalURL(text)
	if !ok || text[0] == '~' {
		return a.options.PathBase + local
	}
	return local
}

// LocalURL is .NET's IsLocalUrl, for a ReturnUrl that came in a form. If the
// URL stays on this site, it returns it in a form that is safe to redirect to.
// Otherwise it returns "/" and false. A leading "~/" stands for the root.
func LocalURL(text string) (local string, ok bool) {
	text = strings.TrimPrefix(text, "~")
	if !strings.HasPrefix(text, "/") || strings.HasPrefix(text, "//") || strings.HasPrefix(text, `/\`) ||
		!utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return "/", false
	}
	// http.Redirect would clean /a/../\host to /\host, which a browser takes
	// for another site.
	return strings.ReplaceAll(text, `\`, "%5C"), true
}

func (a *Authenticator) withReturnURL(page string, r *http.Request) string {
	target := r.RequestURI // which http.StripPrefix leaves whole
	if !strings.HasPrefix(target, "/") {
		target = r.URL.RequestURI()
	}
	target, _ = LocalURL(target)
	separator := "?"
	if strings.Contains(page, "?") {
		separator = "&"
	}
	return page + separator + escape(a.options.ReturnURLParameter) + "=" + escape(a.options.PathBase+target)
}

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// queryValue returns the first value of a name. As in .NET, its case is ignored.
func queryValue(r *http.Request, name string) string {
	for pair := range strings.SplitSeq(r.URL.RawQuery, "&") {
		key, value, _ := strings.Cut(pair, "=")
		if key, _ = url.QueryUnescape(key); equalIgnoringCase(key, name) {
			value, _ = url.QueryUnescape(value)
			return value
		}
	}
	return ""
}
