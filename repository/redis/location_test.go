package redis

import (
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestTwoSpellingsOfOneListHaveOneLocation(t *testing.T) {
	at := func(url string) contract.Location {
		r := must.Get(Open(t.Context(), url))
		defer r.Close()
		return contract.FactsOf(r).Location
	}
	over := func(client goredis.UniversalClient) contract.Location {
		defer client.Close()
		return contract.FactsOf(must.Get(New(client))).Location
	}
	failover := func() goredis.UniversalClient {
		return goredis.NewFailoverClient(&goredis.FailoverOptions{MasterName: "m", SentinelAddrs: []string{"localhost:1"}})
	}
	groups := [][]contract.Location{
		{
			at("redis://localhost"), at("rediss://u:p@127.0.0.1:6379/0?key=DataProtection-Keys"), at("redis:other,LOCALHOST,defaultDatabase=-1"),
			at("redis:password=p,localhost"), over(goredis.NewClient(&goredis.Options{Addr: "[::1]:6379"})),
		},
		{at("redis://localhost/1"), at("redis:localhost,defaultDatabase=1")},
		{at("redis://localhost?key=k"), at("redis:localhost,key=k")},
		{at("redis://localhost:6380"), at("redis:localhost,ssl=true")},
		{at("redis://a?master=m&addrs=b"), at("redis:b:26379,serviceName=m")},
		{at("redis://a?master=n")},
		{over(failover())},
		{over(failover())},
	}
	for i, group := range groups {
		for j, others := range groups {
			for _, a := range group {
				for _, b := range others {
					if a.Is(b) != (i == j) {
						t.Errorf("%+v is %+v: %t", a, b, a.Is(b))
					}
				}
			}
		}
	}
}
