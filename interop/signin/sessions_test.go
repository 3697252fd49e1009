package signin

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/cookie/redisstore"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func TestTicketStore(t *testing.T) {
	dpref.Native(t) // skips before a server is started
	server := testservice.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr, DB: 3, ReadTimeout: time.Minute})
	defer client.Close()
	store, err := redisstore.New(client, redisstore.Options{Prefix: "shop:", Sliding: time.Hour})
	must.Succeed(t, err)
	s := start(t, store, "--ticket-cache", server.URL+"/3?prefix=shop:&sliding=3600")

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
}
