package cookie

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// A sharedLog may be read while the provider writes to it.
type sharedLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *sharedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *sharedLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func loggedSite(t *testing.T, ring core.XMLRepository, options Options) (*site, *sharedLog) {
	log := new(sharedLog)
	return siteOn(t, newProvider(t, ring, core.WithLogger(slog.New(slog.NewTextHandler(log, nil)))), options), log
}

func TestWrongSettingsAreLoggedOnceAMinute(t *testing.T) {
	ring := memory.New()
	otherApp := siteOn(t, newProvider(t, ring, core.WithApplicationName("other")), Options{}).signIn(user("ann"))
	otherRing := newSite(t, Options{}).signIn(user("ann"))
	s, log := loggedSite(t, ring, Options{})

	expired := s.signIn(withProperties(user("ann"), expiresKey, formatDate(start.Add(-day))))
	for _, ordinary := range []string{"", expired, ".AspNetCore.Cookies=junk"} {
		s.visit(request(ordinary))
	}
	equal(t, "lines for ordinary refusals", strings.Count(log.String(), "was refused"), 0)

	for range 5 {
		s.visit(request(otherApp))
	}
	s.visit(request(otherRing))
	equal(t, "lines on the name", strings.Count(log.String(), "same application name"), 1)
	equal(t, "lines on the store", strings.Count(log.String(), "same key store"), 1)
	s.now = start.Add(time.Minute)
	s.visit(request(otherApp))
	equal(t, "the second line counts", strings.Count(log.String(), "skipped=4"), 1)
	equal(t, "the cookie is in the log", strings.Contains(log.String(), "CfDJ8"), false)
}

func TestSignInThatABrowserDropsIsLogged(t *testing.T) {
	for _, c := range []struct {
		options            Options
		url, header, value string
		want               string
	}{
		{Options{}, "http://shop.example", "", "", "Options.AllowHTTP"},
		{Options{AllowHTTP: true}, "http://shop.example", "", "", ""},
		{Options{}, "https://shop.example", "", "", ""},
		{Options{}, "http://shop.example", "X-Forwarded-Proto", "https", ""},
		{Options{}, "http://shop.example", "Forwarded", `for=x;Proto="https"`, ""},
		{Options{}, "http://shop.example", "Origin", "https://shop.example", ""},
		{Options{Domain: ".Shop.example"}, "https://www.shop.example:8443", "", "", ""},
		{Options{Domain: "shop.example"}, "https://workshop.example", "", "", "Options.Domain"},
		{Options{Domain: "shop.example"}, "https://backend", "X-Forwarded-Host", "shop.example", ""},
	} {
		s, log := loggedSite(t, memory.New(), c.options)
		r := httptest.NewRequest(http.MethodPost, c.url, nil)
		r.Header.Set(c.header, c.value)
		must.Succeed(t, s.SignIn(httptest.NewRecorder(), r, user("ann")))
		if text := log.String(); strings.Contains(text, "a sign-in came") != (c.want != "") || !strings.Contains(text, c.want) {
			t.Errorf("%s with %s logs %q, want %q", c.url, c.header, text, c.want)
		}
	}
}

func TestTicketStoreTroubleIsLoggedOnceAMinute(t *testing.T) {
	for _, options := range []Options{{}, {ContinueOnOutage: true}, {ErrorHandler: func(http.ResponseWriter, *http.Request, error) {}}} {
		store := newMapStore()
		options.Store = store
		s, log := loggedSite(t, memory.New(), options)
		header := s.signIn(user("ann"))
		clear(store.tickets) // as under a wrong prefix
		for _, store.failing = range []string{"", "Load", "", "Load"} {
			s.visit(request(header))
		}
		equal(t, "lines on the prefix", strings.Count(log.String(), "same prefix"), 1)
		equal(t, "lines on the outage", strings.Count(log.String(), `level=ERROR msg="dataprotection: a request was not authenticated"`), 1)
	}
}

func TestUncheckedStampIsLoggedOnce(t *testing.T) {
	ann := &account{stamp: "1"}
	for _, c := range []struct {
		options Options
		ticket  *Ticket
		want    int
	}{
		{Options{Scheme: IdentityScheme}, ann.ticket(), 1},
		{Options{Scheme: IdentityScheme, LoadUser: ann.load}, ann.ticket(), 0},
		{Options{Scheme: IdentityScheme, Validate: accept}, ann.ticket(), 0},
		{Options{}, user("ann"), 0},
	} {
		s, log := loggedSite(t, memory.New(), c.options)
		header := s.signIn(c.ticket)
		for _, s.now = range []time.Time{start, start.Add(13 * day)} {
			must.Succeed(t, s.visit(request(header)).err)
		}
		equal(t, "warnings", strings.Count(log.String(), "no security stamp is checked"), c.want)
	}
}
