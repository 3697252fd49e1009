package antiforgery

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

const field = "__RequestVerificationToken"

func guardOn(t testing.TB, provider *core.Provider, options Options) *Guard {
	t.Helper()
	g, err := New(provider, options)
	want(t, err, nil)
	return g
}

func newGuard(t testing.TB, options Options) *Guard {
	return guardOn(t, testtoken.Open(t, "memory:", core.WithApplicationName("shop")), options)
}

// want checks that err matches one error, and no other of the package's.
func want(t testing.TB, err, target error) {
	t.Helper()
	for _, reason := range reasons {
		if errors.Is(err, reason) != errors.Is(target, reason) || !errors.Is(err, target) || core.IsOutage(err) != errors.Is(target, ErrOutage) {
			t.Fatalf("got the error %v, want %v", err, target)
		}
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

// A pair is a Cookie header, and a request token that goes with it.
type pair struct{ cookie, token string }

func (g *Guard) newPair(t testing.TB) pair {
	t.Helper()
	w := httptest.NewRecorder()
	token, err := g.Token(w, pair{}.post("", nil))
	want(t, err, nil)
	set := w.Result().Cookies()[0]
	return pair{set.Name + "=" + set.Value, token}
}

// post leaves it to the body to hold the token.
func (p pair) post(contentType string, body io.Reader) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "/", body)
	r.Header.Set("Cookie", p.cookie)
	r.Header.Set("Content-Type", contentType)
	return r
}

func (p pair) inHeader(user ...cookie.Identity) *http.Request {
	r := p.post("", nil)
	r.Header.Set("RequestVerificationToken", p.token)
	return r.WithContext(cookie.NewContext(r.Context(), &cookie.Ticket{Identities: user}))
}
