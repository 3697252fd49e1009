package antiforgery

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

const (
	urlEncoded    = "application/x-www-form-urlencoded; charset=UTF-8"
	multipartForm = "multipart/form-data; boundary=b"
)

func part(disposition, value string) string {
	return "--b\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + value + "\r\n"
}

func TestFormsAreSearchedAndLeftWhole(t *testing.T) {
	g := newGuard(t, Options{MaxFormBytes: 20_000})
	p := g.newPair(t)
	token, end := part("name="+field, p.token), "--b--\r\n"
	file := func(size int) string { return part(`name=f; filename="f"`, strings.Repeat("x", size)) }
	for title, c := range map[string]struct {
		contentType, body string
		want              error
	}{
		"first":                    {urlEncoded, field + "=" + p.token + "&a=" + strings.Repeat("x", 50_000), nil},
		"last, escaped":            {urlEncoded, "a=%zz;&%5F_requestverificationtoken=" + p.token, nil},
		"past the limit":           {urlEncoded, "a=" + strings.Repeat("x", 50_000) + "&" + field + "=" + p.token, ErrTooLarge},
		"absent":                   {urlEncoded, "a=" + p.token, ErrNoToken},
		"not a form":               {"text/plain", field + "=" + p.token, ErrNoToken},
		"before a large upload":    {multipartForm, token + file(1<<20) + end, nil},
		"after an upload":          {multipartForm, file(15_000) + token + end, nil},
		"after too large a one":    {multipartForm, file(50_000) + token + end, ErrTooLarge},
		"the limit cuts a header":  {multipartForm, file(19_920) + token + end, ErrTooLarge},
		"a file of the field name": {multipartForm, part("name="+field+"; filename=f", p.token) + end, ErrNoToken},
		"cut short":                {multipartForm, file(10)[:50], ErrNoToken},
		"no boundary":              {"multipart/form-data", token + end, ErrNoToken},
	} {
		t.Run(title, func(t *testing.T) {
			r := p.post(c.contentType, strings.NewReader(c.body))
			r.URL.RawQuery = field + "=" + p.token // which never counts
			want(t, g.Validate(r), c.want)
			body, err := io.ReadAll(r.Body)
			equal(t, "the body is whole", err == nil && string(body) == c.body, true)
		})
	}
}

func TestHeaderWinsAndLeavesTheBodyUnread(t *testing.T) {
	g := newGuard(t, Options{})
	p := g.newPair(t)
	for header, reason := range map[string]error{p.token: nil, "junk": ErrInvalid} {
		body := strings.NewReader(field + "=" + p.token)
		r := p.post(urlEncoded, body)
		r.Header.Set("RequestVerificationToken", header)
		want(t, g.Validate(r), reason)
		equal(t, "bytes unread", int64(body.Len()), body.Size())
	}
}

func TestFormThatWasParsedOrLimitedEarlier(t *testing.T) {
	g := newGuard(t, Options{})
	p := g.newPair(t)
	r := p.post(multipartForm, strings.NewReader(part("name="+field, p.token)+"--b--"))
	want(t, r.ParseMultipartForm(1<<20), nil)
	want(t, g.Validate(r), nil)

	w := httptest.NewRecorder()
	http.MaxBytesHandler(g.Middleware(http.NotFoundHandler()), 50).ServeHTTP(w, p.post(urlEncoded, strings.NewReader(field+"="+p.token)))
	equal(t, "status", w.Code, http.StatusRequestEntityTooLarge)
}

func FuzzForm(f *testing.F) {
	g := newGuard(f, Options{MaxFormBytes: 500})
	f.Add(urlEncoded, "a=1&"+field+"=x")
	f.Add(multipartForm, part("name=a", "1")+part("name="+field, "x")+"--b--")
	f.Fuzz(func(t *testing.T, contentType, body string) {
		source := strings.NewReader(body)
		r := pair{}.post(contentType, source)
		token, err := g.requestTokenIn(r, &spool{guard: g})
		equal(t, "a token or an error", token == "", err != nil)
		equal(t, "within the limit", len(body)-source.Len() <= 501, true)
		replayed, _ := io.ReadAll(r.Body)
		equal(t, "body", string(replayed), body)
	})
}
