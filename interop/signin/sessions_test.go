package signin

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func TestTicketStore(t *testing.T) {
	dpref.Native(t) // skips before a server is started
	testTicketStore(t, testservice.Redis(t).Addr)
}

func TestTicketStoreOnGarnet(t *testing.T) {
	dpref.Native(t)
	testTicketStore(t, testservice.Garnet(t, dpref.GarnetPath(t)))
}

func testTicketStore(t *testing.T, addr string) {
	client := redis.NewClient(&redis.Options{Addr: addr, DB: 3, ReadTimeout: time.Minute})
	defer client.Close()
	store, err := redisstore.New(client, redisstore.Options{Prefix: "shop:", Sliding: time.Hour})
	must.Succeed(t, err)
	s := start(t, store, "--ticket-cache", "redis://"+addr+"/3?prefix=shop:&sliding=3600")

	s.eachWay(t, "sign-out", func(b *browser, here, there string) {
		b.signIn(here)
		keys := client.Keys(b.Context(), "shop:AuthSessionStore-*").Val()
		equal(b, "sessions", len(keys), 1)
		client.Expire(b.Context(), keys[0], 10*time.Minute)
		b.wantUser(there, true)
		equal(b, "a read lets the session slide", client.TTL(b.Context(), keys[0]).Val() > 30*time.Minute, true)

		stolen := b.cookies()
		b.post(there+"/Account/Logout", b.formToken(here), nil)
		equal(b, "sessions", client.DBSize(b.Context()).Val(), 0)
		b.client.Jar = nil
		b.header.Set("Cookie", stolen)
		b.wantUser(here, false)
		b.wantUser(there, false)
	})

	s.eachWay(t, "renewal", func(b *browser, here, there string) {
		defer client.FlushDB(b.Context())
		b.signInWith(issuedAgo(ticketOf(b.user), 10*24*time.Hour))
		_, renewed := b.wantUser(here, true)
		ticket, renewedAgain := b.wantUser(there, true)
		expires, _ := ticket.Expires()
		equal(b, "renewed once, for 14 days", renewed && !renewedAgain && time.Until(expires) > 13*24*time.Hour, true)
		equal(b, "sessions", client.DBSize(b.Context()).Val(), 1)
	})

	t.Run("a renewal in flight", func(t *testing.T) { testRenewalInFlight(t, s, store) })
}

// A lateStore runs a function at the last moment before a conditional renewal.
type lateStore struct {
	cookie.ConditionalTicketStore
	meanwhile func()
}

func (s *lateStore) RenewIfUnchanged(ctx context.Context, key string, old, renewed *cookie.Ticket) (bool, error) {
	s.meanwhile()
	return s.ConditionalTicketStore.RenewIfUnchanged(ctx, key, old, renewed)
}

// testRenewalInFlight has Bob sign in on .NET while Go renews Alice's ticket.
func testRenewalInFlight(t *testing.T, s *sites, store cookie.ConditionalTicketStore) {
	alice, bob := s.dotnet.AddUser(t, "alice@example.com"), s.dotnet.AddUser(t, "bob@example.com")
	header, late := s.dotnet.SignIn(t, alice, ""), &lateStore{store, func() {}}
	auth, err := cookie.New(s.provider, cookie.Options{
		Scheme: cookie.IdentityScheme, Store: late, StampInterval: cookie.EveryRequest,
		LoadUser: func(_ context.Context, ticket *cookie.Ticket) ([]cookie.Identity, error) {
			return ticket.Identities, nil
		},
	})
	must.Succeed(t, err)
	renews := func() bool {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Cookie", header)
		auth.RequireUser(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
		equal(t, "status", w.Code, http.StatusOK)
		return len(w.Result().Cookies()) > 0
	}
	equal(t, "a ticket as .NET wrote it is renewed", renews(), true)

	late.meanwhile = func() { header = s.dotnet.SignIn(t, bob, header) }
	equal(t, "a ticket that was replaced is renewed", renews(), false)
	var ticket cookie.Ticket
	must.Succeed(t, json.Unmarshal(s.dotnet.WhoAmI(t, header), &ticket))
	equal(t, "the browser's user", ticket.Name(), bob.Email)
}
