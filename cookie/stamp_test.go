package cookie

import (
	"context"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// An account is the one row of a user database.
type account struct {
	stamp, role string
	gone        bool
	failure     error
	loads       int
}

func (a *account) ticket() *Ticket {
	return user("ann", Claim{Type: ClaimSecurityStamp, Value: a.stamp}, Claim{Type: ClaimRole, Value: a.role})
}

func (a *account) load(context.Context, *Ticket) ([]Identity, error) {
	a.loads++
	if a.gone {
		return nil, nil
	}
	return a.ticket().Identities, a.failure
}

func TestStampIsCheckedAtTheInterval(t *testing.T) {
	for _, store := range []TicketStore{nil, newMapStore()} {
		ann := &account{stamp: "1", role: "admin"}
		s := newSite(t, Options{Scheme: IdentityScheme, LoadUser: ann.load, Store: store})
		header := s.signIn(ann.ticket())
		ann.role = "guest"

		s.now = start.Add(30 * time.Minute)
		v := s.visit(request(header))
		equal(t, "loads, cookies and the old role", [3]any{ann.loads, len(v.cookies), v.ticket.HasRole("admin")}, [3]any{0, 0, true})

		s.now = s.now.Add(time.Second)
		v = s.visit(request(header))
		equal(t, "the new role", v.ticket.Roles()[0], "guest")
		equal(t, "the default issuer", v.ticket.Identities[0].Claims[0].Issuer, "LOCAL AUTHORITY")
		equal(t, "expiry", s.ticketIn(v).Properties[expiresKey], formatDate(s.now.Add(14*day)))
		header = cookieHeader(v.cookies)
		equal(t, "the role that was saved", s.visit(request(header)).ticket.Roles()[0], "guest")
		equal(t, "loads", ann.loads, 1)
	}
}

func TestStampIsCheckedAtEveryRequest(t *testing.T) {
	ann := &account{stamp: "1"}
	s := newSite(t, Options{Scheme: IdentityScheme, LoadUser: ann.load, StampInterval: EveryRequest})
	header := s.signIn(ann.ticket())
	ann.stamp = "2"
	for _, s.now = range []time.Time{start, start.Add(-time.Minute)} {
		wantOnly(t, s.visit(request(header)).err, ErrRejected)
	}
}

func TestIntervalWithoutACheckIsRefused(t *testing.T) {
	_, err := New(newSite(t, Options{}).provider, Options{StampInterval: time.Minute, Validate: accept})
	wantOnly(t, err, core.ErrMisconfigured)
}

func TestStampCheckFails(t *testing.T) {
	for title, c := range map[string]struct {
		held string
		now  account
		want error
	}{
		"new stamp":               {"1", account{stamp: "2"}, ErrRejected},
		"no stamp in the cookie":  {"", account{stamp: "1"}, ErrRejected},
		"user deleted":            {"1", account{gone: true}, ErrRejected},
		"database down":           {"1", account{stamp: "1", failure: errDown}, ErrOutage},
		"no stamp from the hook":  {"", account{}, ErrOutage},
		"claims that are no text": {"1", account{stamp: "1", role: "\xff"}, ErrOutage},
	} {
		t.Run(title, func(t *testing.T) {
			s := newSite(t, Options{Name: "n", LoadUser: c.now.load, ContinueOnOutage: true})
			header := s.signIn((&account{stamp: c.held}).ticket())
			s.now = start.Add(time.Hour)
			v := s.visit(request(header))
			wantOnly(t, v.err, c.want)
			equal(t, "changes", changes(v.cookies), map[error]string{ErrRejected: "-n"}[c.want])
			_, err := s.Authenticate(request(header))
			wantOnly(t, err, c.want)
		})
	}
}

func TestHookThatOverwritesTheStampCannotPassByThat(t *testing.T) {
	s := newSite(t, Options{LoadUser: func(_ context.Context, t *Ticket) ([]Identity, error) {
		t.Identities[0].Claims[1].Value = "2"
		return t.Identities, nil
	}})
	header := s.signIn((&account{stamp: "1"}).ticket())
	s.now = start.Add(time.Hour)
	wantOnly(t, s.visit(request(header)).err, ErrRejected)
}

func TestNoRenewalWithoutTheStampCheck(t *testing.T) {
	ann := &account{stamp: "1"}
	s := newSite(t, Options{LoadUser: ann.load, Validate: accept, Lifetime: 10 * time.Minute})
	header := s.signIn(ann.ticket())
	ann.stamp, s.now = "2", start.Add(6*time.Minute)
	wantOnly(t, s.visit(request(header)).err, ErrRejected)

	s.now = start
	wantOnly(t, s.visit(request(s.rawCookie((&account{stamp: "1"}).ticket()))).err, ErrRejected) // it has no .issued
}

func TestStampCheckKeepsAnAbsoluteExpiry(t *testing.T) {
	ann := &account{stamp: "1"}
	for _, disabled := range []bool{false, true} {
		s, ticket := newSite(t, Options{LoadUser: ann.load, DisableRenewal: disabled}), ann.ticket()
		ticket.SetRenewable(disabled)
		header := s.signIn(ticket)
		s.now = start.Add(10 * day)
		renewed := s.ticketIn(s.visit(request(header)))
		equal(t, "issued", renewed.Properties[issuedKey], formatDate(s.now))
		equal(t, "expires", renewed.Properties[expiresKey], formatDate(start.Add(14*day)))
	}
}
