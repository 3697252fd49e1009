package main

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

func TestTicketStoreFlag(t *testing.T) {
	v, server := testtoken.Load(t, "../.."), testservice.Redis(t, "--requirepass", "SECRET")
	client := redis.NewClient(&redis.Options{Addr: server.Addr, Password: "SECRET", DB: 2, ReadTimeout: time.Minute})
	defer client.Close()
	session, url := v.Sessions[1], "redis://:SECRET@"+server.Addr+"/2?prefix="
	client.HSet(t.Context(), session.Key, "data", session.Hash.Data, "absexp", session.Hash.AbsExp, "sldexp", session.Hash.SldExp)
	decode := func(url string, code int, want string) {
		t.Helper()
		for _, command := range []string{"cookie", "token"} {
			r := dpctl(t, session.Header, command, "decode", "--store", v.Ring, "--app", v.App, "--scheme", "Identity.Application", "--ticket-store", url)
			if output := r.stdout + r.stderr; r.code != code || !strings.Contains(output, want) || strings.Contains(output, "SECRET") {
				t.Errorf("%s decode: got %+v, want %d and %q", command, r, code, want)
			}
		}
	}

	decode(url+session.Prefix, 0, session.Ticket.Name())
	if life := client.TTL(t.Context(), session.Key).Val(); life != -1 {
		t.Errorf("decoding gave the session a life of %v", life)
	}
	decode("redis:"+server.Addr+",password=SECRET,defaultDatabase=2,prefix="+session.Prefix, 0, session.Ticket.Name())
	decode("redis://"+server.Addr+"/2?prefx=a", 23, "unknown URL parameter")
	decode(url+"other", 12, "the session has ended")
	decode(strings.Replace(url, "SECRET", "SECRET2", 1), 21, "check --ticket-store")
	client.HSet(t.Context(), session.Key, "data", "junk")
	decode(url+session.Prefix, 22, "TicketSerializer")
	server.Kill()
	decode(url+session.Prefix, 20, "check --ticket-store")
}

func TestTicketStoreOnOtherDeployments(t *testing.T) {
	v := testtoken.Load(t, "../..")
	session := v.Sessions[0]
	decode := func(t *testing.T, client redis.UniversalClient, data []byte, flags ...string) result {
		if err := client.HSet(t.Context(), session.Key, "data", data).Err(); err != nil {
			t.Fatal(err)
		}
		return dpctl(t, session.Header, append([]string{"token", "decode", "--store", v.Ring, "--app", v.App}, flags...)...)
	}
	t.Run("cluster", func(t *testing.T) {
		group := testservice.RedisCluster(t)
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{group.Addr}})
		defer client.Close()
		for _, store := range []string{group.URL + "?cluster=true&addrs=" + group.Addrs[1], "redis:" + group.Addr + ",abortConnect=false"} {
			if r := decode(t, client, session.Hash.Data, "--ticket-store", store); r.code != 0 {
				t.Errorf("%s: %+v", store, r)
			}
		}
	})
	t.Run("sentinel", func(t *testing.T) {
		group := testservice.RedisSentinel(t)
		client := redis.NewClient(&redis.Options{Addr: group.Addr})
		defer client.Close()
		for _, store := range []string{"redis://" + group.Addrs[0] + "?master=", "redis:" + group.Addrs[0] + ",serviceName="} {
			if r := decode(t, client, session.Hash.Data, "--ticket-store", store+testservice.SentinelMaster); r.code != 0 {
				t.Errorf("%s: %+v", store, r)
			}
		}
	})
	t.Run("protected tickets", func(t *testing.T) {
		ring, server := t.TempDir(), testservice.Redis(t)
		if err := os.CopyFS(ring, os.DirFS(v.Ring)); err != nil {
			t.Fatal(err)
		}
		sealed, err := testtoken.Open(t, ring, core.WithApplicationName(v.App)).Protector("p", "q").Protect(t.Context(), session.Hash.Data)
		if err != nil {
			t.Fatal(err)
		}
		v.Ring = ring
		client := redis.NewClient(&redis.Options{Addr: server.Addr})
		defer client.Close()
		for code, flags := range map[int][]string{0: {"--ticket-purpose", "p", "--ticket-purpose", "q"}, 11: {"--ticket-purpose", "p"}, 23: nil} {
			r := decode(t, client, sealed, append(flags, "--ticket-store", server.URL)...)
			if r.code != code || strings.Contains(r.stderr, "--ticket-purpose") != (code != 0) {
				t.Errorf("with %q: %+v", flags, r)
			}
		}
	})
}

func TestTicketStoreDoesNotConcernABearerToken(t *testing.T) {
	v := testtoken.Load(t, "../..")
	r := dpctl(t, "Bearer "+v.Bearer[0].Reply.AccessToken, "cookie", "decode", "--store", v.Ring, "--app", v.App, "--ticket-store", "redis://127.0.0.1:1") // never dialled
	if !strings.Contains(r.stdout, v.Bearer[0].Ticket.Name()) || strings.Contains(r.stderr, "ticket store") {
		t.Errorf("%+v", r)
	}
}
