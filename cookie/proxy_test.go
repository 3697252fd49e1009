package cookie

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
)

func TestRenewalBehindAProxyKeepsSecure(t *testing.T) {
	s := newSite(t, Options{AllowHTTP: true})
	header := s.signIn(user("ann"))
	s.now = start.Add(10 * day)
	for proto, secure := range map[string]bool{"https": true, "http": false} {
		r := request(header)
		r.Header.Set("X-Forwarded-Proto", proto)
		equal(t, "Secure over "+proto, s.visit(r).cookies[0].Secure, secure)
	}
}

func TestPathBase(t *testing.T) {
	s, w := newSite(t, Options{PathBase: "/shop/"}), httptest.NewRecorder()
	s.Challenge(w, httptest.NewRequest(http.MethodGet, "/orders?a=b", nil))
	equal(t, "Location", w.Header().Get("Location"), "/Account/Login?ReturnUrl=%2Fshop%2Forders%3Fa%3Db")
	for given, want := range map[string]string{"/shop/a": "/shop/a", "/a": "/a", "~/a": "/shop/a", "": "/shop/", "//evil.example": "/shop/"} {
		equal(t, "ReturnURL of "+given, s.ReturnURL(httptest.NewRequest(http.MethodGet, "/?ReturnUrl="+url.QueryEscape(given), nil)), want)
	}
}
