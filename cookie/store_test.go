package cookie

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/memory"
)

var errDown = errors.New("down")

// A mapStore is a ticket store in which each method can be made to fail.
type mapStore struct {
	tickets map[string][]byte
	added   int
	failing string
}

func newMapStore() *mapStore { return &mapStore{tickets: map[string][]byte{}} }

func (m *mapStore) Add(_ context.Context, t *Ticket) (key string, err error) {
	if m.failing == "Add" {
		return "", errDown
	}
	m.added++
	key = strconv.Itoa(m.added)
	m.tickets[key], err = EncodeTicket(t)
	return key, err
}

func (m *mapStore) Load(_ context.Context, key string) (*Ticket, error) {
	if m.failing == "Load" {
		return nil, errDown
	} else if m.tickets[key] == nil {
		return nil, ErrSessionEnded
	}
	return DecodeTicket(m.tickets[key])
}

func (m *mapStore) Renew(_ context.Context, key string, t *Ticket) (err error) {
	if m.failing == "Renew" {
		return errDown
	} else if m.tickets[key] == nil {
		return ErrSessionEnded
	}
	m.tickets[key], err = EncodeTicket(t)
	return err
}

func (m *mapStore) Remove(ctx context.Context, key string) error {
	if m.failing == "Remove" || ctx.Err() != nil {
		return errDown
	}
	delete(m.tickets, key)
	return nil
}

func TestStoredSession(t *testing.T) {
	store := newMapStore()
	s := newSite(t, Options{Name: "n", Store: store})
	header := s.signIn(withProperties(bigUser(20_000), persistentKey, ""))
	equal(t, "the cookie is short", len(header) < 400, true)
	equal(t, "name", s.visit(request(header)).ticket.Name(), "big")
	_, err := siteOn(t, s.provider, Options{Name: "n"}).Authenticate(request(header))
	wantOnly(t, err, ErrTicketStore)

	s.now = start.Add(10 * day)
	v := s.visit(request(header))
	equal(t, "the cookie's expiry", v.cookies[0].Expires.Unix(), start.Add(24*day).Unix())
	equal(t, "the stored expiry", s.ticketIn(v).Properties[expiresKey], formatDate(start.Add(24*day)))
	equal(t, "keys made", store.added, 1)

	s.now = start.Add(25 * day)
	wantOnly(t, s.visit(request(header)).err, ErrExpired)

	s.now = start.Add(20 * day) // a renewal is due, and the user closes the tab
	ctx, cancel := context.WithCancel(t.Context())
	v = s.visit(request(header).WithContext(ctx), func(w http.ResponseWriter, r *http.Request) {
		cancel()
		must.Succeed(t, s.EndSession(w, r))
	})
	equal(t, "changes", changes(v.cookies), "-n")
	wantOnly(t, s.visit(request(header)).err, ErrSessionEnded)
	inspection, err := s.Inspect(t.Context(), header)
	must.Succeed(t, err)
	wantOnly(t, inspection.Refusal, ErrSessionEnded)
}

func TestSignInEndsTheEarlierSession(t *testing.T) {
	s := newSite(t, Options{Store: newMapStore()})
	planted := s.signIn(user("mallory"))
	v := s.visit(request(planted), func(w http.ResponseWriter, r *http.Request) { must.Succeed(t, s.SignIn(w, r, user("ann"))) })
	equal(t, "user", s.whoIs(v), "ann")
	wantOnly(t, s.visit(request(planted)).err, ErrSessionEnded)
}

func TestWholeTicketIsRefusedBesideAStore(t *testing.T) {
	s := newSite(t, Options{Store: newMapStore()})
	wantOnly(t, s.visit(request(s.rawCookie(user("ann")))).err, ErrInvalid)
}

func TestRenewalInFlightDoesNotUndoASignOut(t *testing.T) {
	store := newMapStore()
	var s *site
	s = newSite(t, Options{Store: store, Validate: func(r *http.Request, _ *Ticket) (bool, error) {
		return true, s.EndSession(httptest.NewRecorder(), r) // between the read and the renewal
	}})
	header := s.signIn(user("ann"))
	s.now = start.Add(10 * day)
	v := s.visit(request(header))
	wantOnly(t, v.err, ErrSessionEnded)
	equal(t, "cookies set", len(v.cookies), 0)
	equal(t, "sessions", len(store.tickets), 0)
}

// A conditionalStore counts the renewals that it refused.
type conditionalStore struct {
	*mapStore
	refused int
}

func (c *conditionalStore) RenewIfUnchanged(ctx context.Context, key string, old, renewed *Ticket) (bool, error) {
	if data, err := EncodeTicket(old); err != nil || !bytes.Equal(data, c.tickets[key]) {
		c.refused++
		return false, err
	}
	return true, c.Renew(ctx, key, renewed)
}

func TestRenewalWritesOnlyOverWhatItRead(t *testing.T) {
	for _, conditional := range []bool{false, true} {
		inner, ann := &conditionalStore{mapStore: newMapStore()}, &account{stamp: "1", role: "admin"}
		store := map[bool]TicketStore{false: inner.mapStore, true: inner}[conditional]
		var meanwhile *Ticket
		s := newSite(t, Options{Store: store, LoadUser: func(ctx context.Context, ticket *Ticket) ([]Identity, error) {
			ticket.Identities[0].Claims[0].Value = "a hook may change its ticket"
			if meanwhile != nil { // as .NET signs a second user in
				must.Succeed(t, inner.Renew(ctx, "1", meanwhile))
			}
			return ann.load(ctx, ticket)
		}})
		header := s.signIn(ann.ticket())
		s.now = start.Add(time.Hour)
		equal(t, "cookies set by a renewal", len(s.visit(request(header)).cookies), 1)

		s.now, meanwhile = start.Add(2*time.Hour), user("bob")
		v := s.visit(request(header))
		equal(t, "the request's user, and cookies set", [2]any{v.ticket.Name(), len(v.cookies)}, [2]any{"ann", 0})
		stored, err := store.Load(t.Context(), "1")
		must.Succeed(t, err)
		equal(t, "the session's user", stored.Name(), "bob")
		equal(t, "the store decided", inner.refused == 1, conditional)
	}
}

func TestUnreadableStoredTicketIsAnonymous(t *testing.T) {
	store := newMapStore()
	s, log := loggedSite(t, memory.New(), Options{Store: store})
	header := s.signIn(user("ann"))
	store.tickets["1"] = []byte("damaged")
	v := s.visit(request(header), func(w http.ResponseWriter, r *http.Request) { must.Succeed(t, s.SignIn(w, r, user("ann"))) })
	wantOnly(t, v.err, ErrInvalid)
	equal(t, "the user after signing in again", s.whoIs(v), "ann")
	equal(t, "warnings", strings.Count(log.String(), "stored tickets in the same way"), 1)
}

func TestRejectionEndsTheSession(t *testing.T) {
	store := newMapStore()
	s := newSite(t, Options{Store: store, Validate: func(*http.Request, *Ticket) (bool, error) { return false, nil }})
	wantOnly(t, s.visit(request(s.signIn(user("ann")))).err, ErrRejected)
	equal(t, "sessions", len(store.tickets), 0)
}

func TestTicketStoreOutage(t *testing.T) {
	store := newMapStore()
	s, log := loggedSite(t, memory.New(), Options{Name: "n", Store: store})
	header := s.signIn(user("ann"))
	s.now = start.Add(10 * day)
	untouched := func(call func(http.ResponseWriter, *http.Request) error) {
		t.Helper()
		w := httptest.NewRecorder()
		wantOnly(t, call(w, request(header)), ErrOutage)
		equal(t, "headers set", len(w.Header()), 0)
	}
	signIn := func(w http.ResponseWriter, r *http.Request) error { return s.SignIn(w, r, user("bob")) }

	store.failing = "Load"
	wantUntouched503(t, s.visit(request(header)))
	store.failing = "Renew"
	v := s.visit(request(header))
	must.Succeed(t, v.err)
	equal(t, "cookies set", len(v.cookies), 0)
	store.failing = "Add"
	untouched(signIn)
	store.failing = "Remove"
	untouched(signIn)
	untouched(s.EndSession)
	equal(t, "SignOut", changes(s.visit(request(header), s.SignOut).cookies), "-n")
	equal(t, "failures logged", strings.Count(log.String(), "not removed"), 1)

	store.failing = ""
	must.Succeed(t, s.visit(request(header)).err)
	must.Succeed(t, s.provider.Close())
	untouched(s.EndSession)
}

func TestEndSessionWithoutAStore(t *testing.T) {
	s := newSite(t, Options{Name: "n"})
	reference := siteOn(t, s.provider, Options{Name: "n", Store: newMapStore()}).signIn(user("ann"))
	wantOnly(t, s.EndSession(httptest.NewRecorder(), request(reference)), ErrTicketStore)
	for _, header := range []string{s.signIn(user("ann")), "n=junk", ""} {
		w := httptest.NewRecorder()
		must.Succeed(t, s.EndSession(w, request(header)))
		equal(t, "changes", changes(w.Result().Cookies()), "-n")
	}
}

func TestUnprotectOnlyProviderLeavesTheStoredTicket(t *testing.T) {
	ring, store := memory.New(), newMapStore()
	header := siteOn(t, newProvider(t, ring), Options{Store: store}).signIn(user("ann"))
	s, before := siteOn(t, newProvider(t, ring, core.WithUnprotectOnly()), Options{Store: store}), string(store.tickets["1"])
	s.now = start.Add(10 * day)
	must.Succeed(t, s.visit(request(header)).err)
	equal(t, "the stored ticket", string(store.tickets["1"]), before)
}

func TestCookiesOfASPNET4(t *testing.T) {
	s := newSite(t, Options{Name: "n"})
	chunked := strings.Replace(s.signIn(bigUser(4000)), "chunks-2", "chunks:2", 1)
	equal(t, "name", s.visit(request(chunked)).ticket.Name(), "big")
	_, err := s.Inspect(t.Context(), "chunks:2")
	wantOnly(t, err, ErrIncomplete)

	const claim = "Microsoft.Owin.Security.Cookies-SessionId"
	reference := s.rawCookie(&Ticket{Identities: []Identity{{AuthenticationType: "Cookies", Claims: []Claim{{Type: claim, Value: "1"}}}}})
	wantOnly(t, s.visit(request(reference)).err, ErrTicketStore)

	stored := siteOn(t, s.provider, Options{Name: "n", Store: newMapStore()})
	stored.signIn(user("ann"))
	stored.now = start.Add(10 * day)
	v := stored.visit(request(reference))
	equal(t, "name", v.ticket.Name(), "ann")
	_, kept := s.ticketIn(v).Claim(claim)
	equal(t, "a renewal keeps ASP.NET 4's claim", kept, true)
}

func TestCodecLimits(t *testing.T) {
	data, err := EncodeTicket(bigUser(maxTicketSize - 1000))
	must.Succeed(t, err)
	_, err = DecodeTicket(data)
	must.Succeed(t, err)
	_, err = DecodeTicket(append(data, make([]byte, 1000)...))
	equal(t, "decoding", errors.Is(err, errTooLarge), true)
	_, err = EncodeTicket(bigUser(maxTicketSize))
	equal(t, "encoding", err, errTooLarge)
	_, err = EncodeTicket(nil)
	equal(t, "nil is refused", err != nil, true)
}
