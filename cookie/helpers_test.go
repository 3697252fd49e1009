package cookie

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

var (
	start = time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC)
	quiet = core.WithLogger(slog.New(slog.DiscardHandler))
)

func sameTicket(t testing.TB, got, want *Ticket) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		gotJSON, _ := json.Marshal(got)
		wantJSON, _ := json.Marshal(want)
		t.Errorf("got  %s\nwant %s", gotJSON, wantJSON)
	}
}

func request(cookieHeader ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header["Cookie"] = cookieHeader
	return r
}

func newProvider(t testing.TB, store core.XMLRepository, options ...core.Option) *core.Provider {
	t.Helper()
	provider, err := core.Open(t.Context(), store, append([]core.Option{quiet}, options...)...)
	must.Succeed(t, err)
	t.Cleanup(func() { provider.Close() })
	return provider
}

// A site is an authenticator with a clock that the test moves.
type site struct {
	*Authenticator
	t        testing.TB
	provider *core.Provider
	now      time.Time
}

func newSite(t testing.TB, options Options) *site {
	return siteOn(t, newProvider(t, memory.New()), options)
}

func siteOn(t testing.TB, provider *core.Provider, options Options) *site {
	t.Helper()
	s := &site{t: t, provider: provider, now: start}
	options.Now = func() time.Time { return s.now }
	var err error
	s.Authenticator, err = New(provider, options)
	must.Succeed(t, err)
	return s
}

func user(name string, claims ...Claim) *Ticket {
	claims = append([]Claim{{Type: ClaimName, Value: name}}, claims...)
	return &Ticket{Identities: []Identity{{AuthenticationType: "password", Claims: claims}}}
}

func bigUser(size int) *Ticket {
	return user("big", Claim{Type: "filler", Value: strings.Repeat("x", size)})
}

func withProperties(t *Ticket, pairs ...string) *Ticket {
	for pair := range slices.Chunk(pairs, 2) {
		t.set(pair[0], pair[1])
	}
	return t
}

// signIn returns the Cookie header that a browser sends afterwards.
func (s *site) signIn(ticket *Ticket) string {
	s.t.Helper()
	w := httptest.NewRecorder()
	must.Succeed(s.t, s.SignIn(w, request(), ticket))
	return cookieHeader(w.Result().Cookies())
}

// seal protects a ticket as it is, even one that SignIn would refuse.
func (s *site) seal(protector *core.Protector, ticket *Ticket) string {
	s.t.Helper()
	serialized, err := EncodeTicket(ticket)
	must.Succeed(s.t, err)
	value, err := protector.ProtectString(s.t.Context(), string(serialized))
	must.Succeed(s.t, err)
	return value
}

func (s *site) rawCookie(ticket *Ticket) string {
	return s.name.Text + "=" + s.seal(s.cookies, ticket)
}

func cookieHeader(cookies []*http.Cookie) string {
	var pairs []string
	for _, c := range cookies {
		if c.Value != "" {
			pairs = append(pairs, c.Name+"="+c.Value)
		}
	}
	return strings.Join(pairs, "; ")
}

// A visit is one request through the middleware.
type visit struct {
	reached bool
	ticket  *Ticket
	err     error
	status  int
	header  http.Header
	cookies []*http.Cookie
}

func (s *site) visit(r *http.Request, then ...http.HandlerFunc) visit {
	var v visit
	w := httptest.NewRecorder()
	s.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v.reached = true
		v.ticket, v.err = FromContext(r.Context())
		for _, handler := range then {
			handler(w, r)
		}
	})).ServeHTTP(w, r)
	v.status, v.header, v.cookies = w.Code, w.Result().Header, w.Result().Cookies()
	return v
}

var reasons = []error{ErrMissing, ErrIncomplete, ErrInvalid, ErrExpired, ErrSessionEnded, ErrTicketStore, ErrRejected, ErrOutage}

// wantOnly checks that err matches want and no other of the package's errors.
func wantOnly(t testing.TB, err, want error) {
	t.Helper()
	for _, reason := range reasons {
		if errors.Is(err, reason) != errors.Is(want, reason) {
			t.Fatalf("got the error %v, want %v", err, want)
		}
	}
	if outage := errors.Is(want, ErrOutage); core.IsOutage(err) != outage || IsOutage(err) != outage {
		t.Fatalf("IsOutage is wrong about %v", err)
	}
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func accept(*http.Request, *Ticket) (bool, error) { return true, nil }
