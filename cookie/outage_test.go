package cookie

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/faultystore"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

func wantUntouched503(t *testing.T, v visit) {
	t.Helper()
	equal(t, "status", v.status, http.StatusServiceUnavailable)
	equal(t, "handler reached", v.reached, false)
	equal(t, "cookies set", len(v.cookies), 0)
}

func TestStoreOutageIsNotABadCookie(t *testing.T) {
	for _, failure := range []error{core.ErrUnavailable, core.ErrDenied, core.ErrDamaged, core.ErrMisconfigured, errors.New("odd")} {
		t.Run(failure.Error(), func(t *testing.T) {
			store := faultystore.New()
			s := siteOn(t, newProvider(t, store), Options{})
			known := s.signIn(user("ann"))

			// A peer signs bob in under a key that s has not read yet.
			peerStore := memory.New()
			unread := siteOn(t, newProvider(t, peerStore), Options{}).signIn(user("bob"))
			keys, err := peerStore.Elements(t.Context())
			must.Succeed(t, err)
			store.FailReads(failure)
			must.Succeed(t, store.Store(t.Context(), keys[0]))

			_, err = s.Authenticate(request(unread))
			wantOnly(t, err, ErrOutage)
			equal(t, "wraps the cause", errors.Is(err, failure), true)
			wantUntouched503(t, s.visit(request(unread)))
			must.Succeed(t, s.visit(request(known)).err)
			wantOnly(t, s.visit(request(known[:len(known)-20]+"AAAAAAAAAAAAAAAAAAAA")).err, ErrInvalid)
			wantOnly(t, s.visit(request()).err, ErrMissing)

			store.Heal()
			must.Succeed(t, s.provider.Refresh(t.Context()))
			ticket, err := s.Authenticate(request(unread))
			must.Succeed(t, err)
			equal(t, "name", ticket.Name(), "bob")
		})
	}
}

func TestKindsOfUnprotectError(t *testing.T) {
	unusable := func(cause error) error {
		return &core.KeyError{Err: fmt.Errorf("%w: %w", core.ErrKeyUnusable, cause)}
	}
	for cause, want := range map[error]error{
		unusable(core.ErrUnavailable):                        ErrOutage,
		unusable(core.ErrDenied):                             ErrOutage,
		unusable(core.ErrDamaged):                            ErrOutage,
		unusable(errors.New("no decryptor")):                 ErrInvalid,
		&core.KeyNotFoundError{RefreshErr: context.Canceled}: ErrOutage,
		&core.KeyNotFoundError{}:                             ErrInvalid,
	} {
		wantOnly(t, unprotectError(cause), want)
	}
	wantOnly(t, unprotectError(unusable(errors.Join(core.ErrMisconfigured, &tls.CertificateVerificationError{Err: errDown}))), ErrOutage)
}

func TestClosedProviderIsAnOutage(t *testing.T) {
	s := newSite(t, Options{})
	header := s.signIn(user("ann"))
	must.Succeed(t, s.provider.Close())
	wantUntouched503(t, s.visit(request(header)))

	w := httptest.NewRecorder()
	equal(t, "SignIn says closed", errors.Is(s.SignIn(w, request(), user("ann")), core.ErrClosed), true)
	equal(t, "headers set", len(w.Header()), 0)
}

func TestHookThatFailsOrRejects(t *testing.T) {
	var valid bool
	var failure error
	s := newSite(t, Options{Validate: func(*http.Request, *Ticket) (bool, error) { return valid, failure }})
	header := s.signIn(bigUser(7000))
	s.now = start.Add(10 * 24 * time.Hour)

	v := s.visit(request(header))
	wantOnly(t, v.err, ErrRejected)
	equal(t, "ticket", v.ticket, nil)
	equal(t, "cookies removed", strings.Count(changes(v.cookies), "-"), 4)
	equal(t, "cookies kept", cookieHeader(v.cookies), "")
	wantUncacheable(t, v.header)

	v = s.visit(request(header), func(w http.ResponseWriter, r *http.Request) { must.Succeed(t, s.SignIn(w, r, user("bob"))) })
	equal(t, "user after signing in again", s.whoIs(v), "bob")

	failure = errors.New("database down")
	for _, valid = range []bool{false, true} {
		wantUntouched503(t, s.visit(request(header)))
		ticket, err := s.Authenticate(request(header))
		wantOnly(t, err, ErrOutage)
		equal(t, "wraps the cause", errors.Is(err, failure), true)
		equal(t, "IsOutage", IsOutage(err), true)
		equal(t, "ticket", ticket, nil)
	}
}

func TestOutageOptions(t *testing.T) {
	failing := func(*http.Request, *Ticket) (bool, error) { return true, errors.New("down") }

	s := newSite(t, Options{Validate: failing, ContinueOnOutage: true})
	v := s.visit(request(s.signIn(user("ann"))))
	wantOnly(t, v.err, ErrOutage)
	equal(t, "ticket", v.ticket, nil)
	equal(t, "cookies set", len(v.cookies), 0)

	s = newSite(t, Options{Validate: failing, ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
		wantOnly(t, err, ErrOutage)
		w.WriteHeader(http.StatusTeapot)
	}})
	v = s.visit(request(s.signIn(user("ann"))))
	equal(t, "status", v.status, http.StatusTeapot)
	equal(t, "handler reached", v.reached, false)
}

func TestFailedRenewalKeepsTheUser(t *testing.T) {
	store := memory.New()
	header := siteOn(t, newProvider(t, store), Options{}).signIn(user("ann"))
	s := siteOn(t, newProvider(t, store, core.WithUnprotectOnly()), Options{})
	s.now = start.Add(10 * 24 * time.Hour)
	v := s.visit(request(header))
	must.Succeed(t, v.err)
	equal(t, "name", v.ticket.Name(), "ann")
	equal(t, "cookies set", len(v.cookies), 0)
}
