package redis_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

// A list is read in one reply, so there is no page for a ring to outgrow.
const smallRing = 100

// conform runs the suite with a fresh list for each case. Breaking it leaves a
// key of the wrong type, which works whatever the topology.
func conform(t *testing.T, admin goredis.UniversalClient, handle func(t *testing.T, key string) *redis.Repository) {
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		key := rand.Text()
		return conformance.Store{
			Open:  func() (core.XMLRepository, error) { return unhurried{handle(t, key), t}, nil },
			Break: func() { must.Succeed(t, admin.Set(t.Context(), key, "broken", 0).Err()) },
			Plant: func(entry []byte) { must.Succeed(t, admin.RPush(t.Context(), key, entry).Err()) },

			Reliable: true, RingSize: smallRing, Concurrency: 8,
		}
	})
}

func TestConformance(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--appendonly", "no")
	admin := connect(t, server.Addr)
	for name, handle := range map[string]func(t *testing.T, addr, name, password string) *redis.Repository{
		"URL": func(t *testing.T, addr, name, password string) *redis.Repository {
			return open(t, "redis://"+name+":"+password+"@"+addr+"?key="+name)
		},
		"ConnectionString": func(t *testing.T, addr, name, password string) *redis.Repository {
			return open(t, "redis:"+addr+",user="+name+",password="+password+",key="+name)
		},
		"ClientWithoutScripts": func(t *testing.T, addr, name, password string) *redis.Repository {
			must.Succeed(t, admin.ACLSetUser(t.Context(), name, "-@scripting").Err())
			return over(t, goredis.NewClient(&goredis.Options{Addr: addr, Username: name, Password: password}), name)
		},
		"Client": func(t *testing.T, addr, name, password string) *redis.Repository {
			return over(t, goredis.NewUniversalClient(&goredis.UniversalOptions{Addrs: []string{addr}, Username: name, Password: password}), name)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conformance.TestRepository(t, func(t *testing.T) conformance.Store {
				proxy, name, password := conformance.NewProxy(t, server.Addr), rand.Text(), rand.Text() // of a user and its list
				must.Succeed(t, admin.ACLSetUser(t.Context(), name, "on", ">"+password, "~*", "+@all").Err())
				return conformance.Store{
					Open:         func() (core.XMLRepository, error) { return unhurried{handle(t, proxy.Addr, name, password), t}, nil },
					Proxy:        proxy,
					RefuseWrites: func() { must.Succeed(t, admin.ACLSetUser(t.Context(), name, "-rpush").Err()) },
					Deny:         func() { must.Succeed(t, admin.ACLSetUser(t.Context(), name, "-@all").Err()) },
					Plant:        func(entry []byte) { must.Succeed(t, admin.RPush(t.Context(), name, entry).Err()) },
					Secrets:      []string{password},

					Reliable: true, RingSize: smallRing,
				}
			})
		})
	}
}

func TestGarnet(t *testing.T) {
	t.Parallel()
	addr := testservice.Garnet(t, dpref.GarnetPath(t))
	admin := connect(t, addr)
	if err := admin.Eval(t.Context(), "return 1", nil).Err(); err == nil {
		t.Fatal("this Garnet runs scripts")
	}
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		proxy, key := conformance.NewProxy(t, addr), rand.Text()
		return conformance.Store{
			Open:  func() (core.XMLRepository, error) { return unhurried{open(t, "redis:"+proxy.Addr+",key="+key), t}, nil },
			Proxy: proxy,
			Plant: func(entry []byte) { must.Succeed(t, admin.RPush(t.Context(), key, entry).Err()) },

			Reliable: true, RingSize: smallRing, Concurrency: 8,
		}
	})
}

// Each handle in turn has the manual's ACL for scripts, or its ACL for none.
func TestWritersWithAndWithoutScriptsExcludeEachOther(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--appendonly", "no",
		"--user", "0", "on", ">p", "~*", "+lrange", "+rpush", "+eval",
		"--user", "1", "on", ">p", "~*", "+lrange", "+rpush", "+watch", "+unwatch", "+multi", "+exec")
	opened := 0
	conform(t, connect(t, server.Addr), func(t *testing.T, key string) *redis.Repository {
		opened++
		return open(t, fmt.Sprintf("redis://%d:p@%s?key=%s", opened%2, server.Addr, key))
	})
}

func TestAWriterFollowsAChangeOfItsRights(t *testing.T) {
	t.Parallel()
	server, ctx := testservice.Redis(t, "--user", "u", "on", ">p", "~*", "+@all"), t.Context()
	admin, store := connect(t, server.Addr), open(t, "redis://u:p@"+server.Addr)
	for i, rights := range [][]string{{"-@scripting"}, {"+@all", "-@transaction"}, {"+@all", "-@scripting"}} {
		must.Succeed(t, admin.ACLSetUser(ctx, "u", rights...).Err())
		must.Succeed(t, store.Store(ctx, element(fmt.Sprint("e", i))))
	}
	for _, denied := range []string{"-rpush", "-multi", "-exec", "-watch"} {
		must.Succeed(t, admin.ACLSetUser(ctx, "u", "+@all", "-@scripting", denied).Err())
		wantError(t, store.Store(ctx, element("refused")), core.ErrDenied, "EVAL or else WATCH")
		if err := holds(ctx, store, "e0", "e1", "e2"); err != nil {
			t.Errorf("with %s: %v", denied, err)
			admin.LTrim(ctx, redis.DefaultKey, 0, 2)
		}
	}
}

// A slow uplink must not stand in the way of a revocation.
func TestAWriteDoesNotSendTheRingBack(t *testing.T) {
	t.Parallel()
	server, ctx := testservice.Redis(t), t.Context()
	admin, store := connect(t, server.Addr), open(t, server.URL)
	must.Succeed(t, admin.RPush(ctx, redis.DefaultKey, "<a>"+strings.Repeat("x", 100_000)+"</a>").Err())
	must.Succeed(t, admin.ConfigResetStat(ctx).Err())
	must.Succeed(t, store.Store(ctx, element("b")))
	must.Succeed(t, store.StoreIfUnchanged(ctx, version(t, store), []core.Element{element("c")}))
	if sent := must.Get(strconv.Atoi(must.Get(admin.InfoMap(ctx, "stats").Result())["Stats"]["total_net_input_bytes"])); sent > 10_000 {
		t.Errorf("two small writes sent %d bytes", sent)
	}
}

func TestList(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t)
	admin, ctx := connect(t, server.Addr), t.Context()

	t.Run("Layout", func(t *testing.T) {
		store := open(t, server.URL)
		must.Succeed(t, store.Store(ctx, core.Element{XML: []byte("\uFEFF<?xml version=\"1.0\"?>\r\n<a/>\r\n")}))
		must.Succeed(t, store.Store(ctx, core.Element{XML: []byte("\xff\xfe<\x00b\x00/\x00>\x00")}))
		if got := strings.Join(admin.LRange(ctx, "DataProtection-Keys", 0, -1).Val(), "|"); got != "<a/>|<b/>" {
			t.Errorf("the list is %q", got)
		}
		must.Succeed(t, holds(ctx, open(t, server.URL+"/2")))
	})

	t.Run("DamagedEntriesAreHandedOn", func(t *testing.T) {
		must.Succeed(t, admin.RPush(ctx, "damaged", "<a/>", "<cut", "").Err())
		elements, err := open(t, server.URL+"?key=damaged").Elements(ctx)
		if err != nil || len(elements) != 3 || elements[1].Name != "damaged[1]" || string(elements[1].XML) != "<cut" {
			t.Errorf("got %v, %v", elements, err)
		}
	})

	t.Run("BadElementsAreRefused", func(t *testing.T) {
		store := open(t, server.URL+"?key=refused")
		for _, xml := range []string{"", "<a>", "<a/><b/>", "<a>" + strings.Repeat("x", 1<<20) + "</a>", "<a>" + strings.Repeat("\xe9", 600_000) + "</a>"} {
			bad := core.Element{Name: "bad", XML: []byte(xml)}
			wantError(t, store.Store(ctx, bad), core.ErrDamaged, `"bad"`)
			wantError(t, store.StoreIfUnchanged(ctx, version(t, store), []core.Element{element("a"), bad}), core.ErrDamaged, `"bad"`)
		}
		must.Succeed(t, holds(ctx, store))
	})

	t.Run("VersionFollowsContent", func(t *testing.T) {
		store := open(t, server.URL+"?key=refilled")
		for _, refill := range [][]any{{"<x/>", "<b/>"}, {"<a/>", "<x/>"}, {"<b/>", "<a/>"}, {"<a/><b/>", ""}, {"<a/>"}} {
			must.Succeed(t, admin.Del(ctx, "refilled").Err())
			must.Succeed(t, admin.RPush(ctx, "refilled", "<a/>", "<b/>").Err())
			stale := version(t, store)
			must.Succeed(t, admin.Del(ctx, "refilled").Err())
			must.Succeed(t, admin.RPush(ctx, "refilled", refill...).Err())
			if version(t, store) == stale {
				t.Errorf("%q has the old version", refill)
			}
			wantError(t, store.StoreIfUnchanged(ctx, stale, []core.Element{element("c")}), core.ErrConflict, "")
		}
	})

	t.Run("EmptyBatchChecksTheVersion", func(t *testing.T) {
		store := open(t, server.URL+"?key=batch")
		before := version(t, store)
		must.Succeed(t, store.StoreIfUnchanged(ctx, before, nil))
		must.Succeed(t, store.Store(ctx, element("a")))
		wantError(t, store.StoreIfUnchanged(ctx, before, nil), core.ErrConflict, "")
	})

	t.Run("WrongType", func(t *testing.T) {
		must.Succeed(t, admin.HSet(ctx, "cache", "data", "kept").Err())
		store := open(t, server.URL+"?key=cache")
		const text = `"cache" holds something other than a list`
		wantError(t, holds(ctx, store), core.ErrMisconfigured, text)
		wantError(t, store.Store(ctx, element("a")), core.ErrMisconfigured, text)
		if got := admin.HGet(ctx, "cache", "data").Val(); got != "kept" {
			t.Errorf("the hash now has %q", got)
		}
	})

	t.Run("WrongURL", func(t *testing.T) {
		wantError(t, holds(ctx, open(t, server.URL+"/99")), core.ErrMisconfigured, "DB index")
		wantError(t, holds(ctx, open(t, server.URL+"?cluster=true")), core.ErrMisconfigured, "cluster support disabled")
		wantError(t, holds(ctx, open(t, server.URL+"?master=m")), core.ErrMisconfigured, "Sentinel")
		wantError(t, holds(ctx, open(t, "redis://nobody:secret@"+server.Addr)), core.ErrDenied, "password")
	})

	t.Run("Close", func(t *testing.T) {
		opened := open(t, server.URL)
		must.Succeed(t, errors.Join(opened.Close(), opened.Close()))
		wantError(t, holds(ctx, opened), core.ErrMisconfigured, "closed")

		client := connect(t, server.Addr)
		must.Succeed(t, over(t, client, "any").Close())
		must.Succeed(t, client.Ping(ctx).Err())
	})

	t.Run("LostReply", func(t *testing.T) {
		via := newProxy(t, server.Addr, nil)
		for key, store := range map[string]*redis.Repository{
			"lost-url":    open(t, "redis://"+via.addr+"?key=lost-url"),
			"lost-client": over(t, connect(t, via.addr), "lost-client"),
		} {
			peerAppends := func() { admin.RPush(ctx, key, "<peer/>") }
			via.loseReply.Store(&peerAppends)
			must.Succeed(t, store.Store(ctx, element("a")))
			via.loseReply.Store(&peerAppends)
			must.Succeed(t, store.StoreIfUnchanged(ctx, version(t, store), []core.Element{element("b"), element("c")}))
			must.Succeed(t, holds(ctx, store, "a", "peer", "b", "c", "peer"))
		}
	})
}
