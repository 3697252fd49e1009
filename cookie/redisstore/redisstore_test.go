package redisstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/fips"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/internal/testkit/testtoken"
)

// A fixture is a test with a client.
type fixture struct {
	*testing.T
	client redis.UniversalClient
}

func (f fixture) want(err, target error) {
	f.Helper()
	if !errors.Is(err, target) || errors.Is(err, cookie.ErrSessionEnded) != errors.Is(target, cookie.ErrSessionEnded) ||
		core.IsOutage(err) && errors.Is(err, cookie.ErrInvalid) {
		f.Fatalf("got the error %v, want %v", err, target)
	}
}

func (f fixture) store(options Options) *Store {
	store, err := New(f.client, options)
	f.want(err, nil)
	return store
}

func (f fixture) add(store *Store, life time.Duration) string {
	f.Helper()
	key, err := store.Add(f.Context(), ticketFor(life))
	f.want(err, nil)
	return key
}

func (f fixture) load(store *Store, key string) error {
	_, err := store.Load(f.Context(), key)
	return err
}

func (f fixture) wantLife(key string, want time.Duration) {
	f.Helper()
	if got := f.client.TTL(f.Context(), key).Val(); got > want || got < want-want.Abs()/4 {
		f.Errorf("the key lives for %v, want %v", got, want)
	}
}

func ticketFor(life time.Duration) *cookie.Ticket {
	ticket := &cookie.Ticket{Identities: []cookie.Identity{{AuthenticationType: "x", Claims: []cookie.Claim{{Type: "n", Value: "SECRET"}}}}}
	if life != 0 {
		ticket.SetExpires(time.Now().Add(life))
	}
	return ticket
}

func testAll(t *testing.T, client redis.UniversalClient) {
	for name, test := range map[string]func(fixture){
		"vectors": testVectors, "expiry": testExpiry, "removal": testRemoval, "read-only": testReadOnly, "damage": testDamage, "protector": testProtector,
		"conditional renewal": testConditionalRenewal,
	} {
		t.Run(name, func(t *testing.T) { test(fixture{t, client}) })
	}
}

func connect(t *testing.T, addr, user string) *redis.Client {
	options := &redis.Options{Addr: addr, ReadTimeout: time.Minute, DialerRetries: 1, MaxRetries: -1}
	if user != "" {
		options.Username, options.Password = user, "p"
	}
	client := redis.NewClient(options)
	t.Cleanup(func() { client.Close() })
	return client
}

func TestGarnet(t *testing.T) {
	t.Parallel()
	testAll(t, connect(t, testservice.Garnet(t, dpref.GarnetPath(t)), ""))
}

func TestRedis(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--appendonly", "no",
		"--user", "scripts", "on", ">p", "~*", "+@all", "-@transaction", "--user", "watch", "on", ">p", "~*", "+@all", "-@scripting")
	for _, user := range []string{"scripts", "watch"} {
		t.Run(user, func(t *testing.T) { testAll(t, connect(t, server.Addr, user)) })
	}
	t.Run("both", func(t *testing.T) {
		f, other := fixture{t, connect(t, server.Addr, "scripts")}, fixture{t, connect(t, server.Addr, "watch")}
		f.oneRenewalWins(f.store(Options{}), other.store(Options{}))
	})

	client := connect(t, server.Addr, "")
	f := fixture{t, client}
	store := f.store(Options{})
	key := f.add(store, time.Hour)
	f.want(client.Do(t.Context(), "ACL", "SETUSER", "default", "-hmget").Err(), nil)
	f.want(f.load(store, key), core.ErrDenied)
	server.Kill()
	f.want(f.load(store, key), core.ErrUnavailable)
	f.want(store.Renew(t.Context(), key, ticketFor(time.Hour)), core.ErrUnavailable)
	f.want(store.Remove(t.Context(), key), core.ErrUnavailable)
}

func TestCluster(t *testing.T) {
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{testservice.RedisCluster(t).Addr}, ReadTimeout: time.Minute})
	defer client.Close()
	testRemoval(fixture{t, client})
	must.Succeed(t, client.ForEachMaster(t.Context(), func(ctx context.Context, node *redis.Client) error {
		return node.ACLSetUser(ctx, "default", "-@scripting").Err()
	}))
	testRemoval(fixture{t, client})
}

// A ticketList lets the suite for key stores hang a ticket store. Each element is
// a session.
type ticketList struct {
	store *Store
	keys  []string
}

func (l *ticketList) Store(ctx context.Context, element core.Element) error {
	key, err := l.store.Add(ctx, ticketNamed(string(element.XML)))
	if err == nil {
		l.keys = append(l.keys, key)
	}
	return err
}

func (l *ticketList) Elements(ctx context.Context) (elements []core.Element, err error) {
	for _, key := range l.keys {
		ticket, err := l.store.Load(ctx, key)
		if err != nil {
			return nil, err
		}
		elements = append(elements, core.Element{XML: []byte(ticket.Identities[0].Claims[0].Value)})
	}
	return elements, nil
}

func TestASilentServer(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--appendonly", "no",
		"--user", "scripts", "on", ">p", "~*", "+@all", "--user", "watch", "on", ">p", "~*", "+@all", "-@scripting")
	for _, user := range []string{"scripts", "watch"} {
		t.Run(user, func(t *testing.T) {
			conformance.TestRepository(t, func(t *testing.T) conformance.Store {
				if !strings.HasSuffix(t.Name(), "/SilentServer") {
					t.SkipNow()
				}
				proxy := conformance.NewProxy(t, server.Addr)
				client := redis.NewClient(&redis.Options{Addr: proxy.Addr, Username: user, Password: "p"})
				t.Cleanup(func() { client.Close() })
				open := func() (core.XMLRepository, error) {
					return &ticketList{store: fixture{t, client}.store(Options{})}, nil
				}
				return conformance.Store{Open: open, Proxy: proxy, Concurrency: 8}
			})
		})
	}
}

func TestFIPSMode(t *testing.T) {
	addr := testservice.RedisForSubprocess(t)
	fips.Only(t, func() { testConditionalRenewal(fixture{t, connect(t, addr, "")}) })
}

func ticketNamed(name string) *cookie.Ticket {
	ticket := ticketFor(time.Hour)
	ticket.Identities[0].Claims[0].Value = name
	return ticket
}

func testConditionalRenewal(f fixture) {
	ctx := f.Context()
	for _, options := range []Options{{}, {Protector: testtoken.Open(f, "memory:").Protector("tickets")}} {
		store := f.store(options)
		key := must.Get(store.Add(ctx, ticketNamed("ann")))
		renew := func(old *cookie.Ticket, name string, want bool) {
			f.Helper()
			if written, err := store.RenewIfUnchanged(ctx, key, old, ticketNamed(name)); written != want || err != nil {
				f.Fatalf("renewing as %s gave %t, %v", name, written, err)
			}
		}
		ann := must.Get(store.Load(ctx, key))
		renew(ann, "bob", true)
		renew(ann, "ann again", false)
		bob := must.Get(store.Load(ctx, key))
		if name := bob.Identities[0].Claims[0].Value; name != "bob" {
			f.Errorf("the session is that of %s", name)
		}
		f.client.HSet(ctx, key, "data", "junk")
		renew(bob, "bob again", false)
		f.want(store.Remove(ctx, key), nil)
		_, err := store.RenewIfUnchanged(ctx, key, bob, bob)
		f.want(err, cookie.ErrSessionEnded)
		f.oneRenewalWins(store, store)
	}
}

func (f fixture) oneRenewalWins(stores ...*Store) {
	ctx := f.Context()
	for range 10 {
		key := must.Get(stores[0].Add(ctx, ticketNamed("old")))
		old, winners := must.Get(stores[0].Load(ctx, key)), make(chan string, 6)
		var renewals sync.WaitGroup
		for i := range cap(winners) {
			renewals.Go(func() {
				if name := fmt.Sprint("new-", i); must.Get(stores[i%len(stores)].RenewIfUnchanged(ctx, key, old, ticketNamed(name))) {
					winners <- name
				}
			})
		}
		renewals.Wait()
		if got := must.Get(stores[0].Load(ctx, key)).Identities[0].Claims[0].Value; len(winners) != 1 || got != <-winners {
			f.Fatalf("%d renewals won, and the session is %s", len(winners), got)
		}
	}
}

func testVectors(f fixture) {
	vectors := testtoken.Load(f, "../..")
	for _, v := range vectors.Sessions {
		hash := map[string]string{"data": string(v.Hash.Data), "absexp": v.Hash.AbsExp, "sldexp": v.Hash.SldExp}
		f.want(f.client.HSet(f.Context(), v.Key, hash).Err(), nil)
		store := f.store(Options{Prefix: v.Prefix})
		auth, err := cookie.New(vectors.Provider(f), cookie.Options{Scheme: cookie.IdentityScheme, Store: store})
		f.want(err, nil)
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Cookie", v.Header)
		ticket, err := auth.Authenticate(r)
		if f.want(err, nil); !reflect.DeepEqual(ticket, v.Ticket) {
			f.Errorf("got %v, want %v", ticket, v.Ticket)
		}

		f.want(store.Renew(f.Context(), strings.TrimPrefix(v.Key, v.Prefix), ticket), nil)
		got := f.client.HGetAll(f.Context(), v.Key).Val()
		if len(got) != 3 || got["absexp"] != v.Hash.AbsExp || got["sldexp"] != v.Hash.SldExp || len(got["data"]) != len(v.Hash.Data) {
			f.Errorf("a renewal wrote %q, and .NET %q", got, hash)
		}
		f.want(auth.EndSession(httptest.NewRecorder(), r), nil)
		_, err = auth.Authenticate(r)
		f.want(err, cookie.ErrSessionEnded)
	}
}

func testExpiry(f fixture) {
	const forever, century = -1, 100 * 365 * 24 * time.Hour
	for _, c := range []struct{ life, sliding, want time.Duration }{
		{time.Hour, 0, time.Hour}, {century, 0, century}, {0, 0, forever},
		{9 * time.Hour, time.Hour, time.Hour}, {time.Hour, 9 * time.Hour, time.Hour}, {0, time.Hour, time.Hour},
	} {
		key, plain := f.add(f.store(Options{Prefix: "p:", Sliding: c.sliding}), c.life), f.store(Options{Prefix: "p:"})
		f.wantLife("p:"+key, c.want)
		f.client.Expire(f.Context(), "p:"+key, 20*time.Minute)
		f.want(f.load(plain, key), nil)
		if c.sliding == 0 {
			f.wantLife("p:"+key, 20*time.Minute)
		} else {
			f.wantLife("p:"+key, c.want)
		}
		f.want(plain.Renew(f.Context(), key, ticketFor(c.life)), nil)
		f.wantLife("p:"+key, c.want)
	}
}

func testRemoval(f fixture) {
	store := f.store(Options{Sliding: time.Hour})
	for range 20 {
		key := f.add(store, time.Hour)
		var renewals sync.WaitGroup
		for range 4 {
			renewals.Go(func() { _ = errors.Join(f.load(store, key), store.Renew(f.Context(), key, ticketFor(time.Hour))) })
		}
		f.want(store.Remove(f.Context(), key), nil)
		renewals.Wait()
		f.want(store.Renew(f.Context(), key, ticketFor(time.Hour)), cookie.ErrSessionEnded)
		f.want(f.load(store, key), cookie.ErrSessionEnded)
		f.want(store.Remove(f.Context(), key), nil)
	}
}

func testReadOnly(f fixture) {
	key, store := f.add(f.store(Options{Sliding: time.Hour}), 0), f.store(Options{ReadOnly: true})
	f.client.Expire(f.Context(), key, 20*time.Minute)
	f.want(f.load(store, key), nil)
	f.want(store.Renew(f.Context(), key, ticketFor(0)), core.ErrMisconfigured)
	f.want(store.Remove(f.Context(), key), core.ErrMisconfigured)
	f.wantLife(key, 20*time.Minute)
}

func testDamage(f fixture) {
	store := f.store(Options{})
	for _, field := range []string{"data", "absexp", "sldexp"} {
		key := f.add(store, time.Hour)
		f.client.HSet(f.Context(), key, field, "junk")
		f.want(f.load(store, key), core.ErrDamaged)
		f.want(f.load(store, key), cookie.ErrInvalid)
	}
	f.client.Set(f.Context(), "string", "x", 0)
	f.want(f.load(store, "string"), core.ErrMisconfigured)
}

func testProtector(f fixture) {
	provider := testtoken.Open(f, "memory:")
	plain, protected := f.store(Options{}), f.store(Options{Protector: provider.Protector("tickets")})
	key := f.add(protected, time.Hour)
	if strings.Contains(f.client.HGet(f.Context(), key, "data").Val(), "SECRET") {
		f.Error("the ticket is stored in the clear")
	}
	f.want(f.load(protected, key), nil)
	f.want(f.load(plain, key), core.ErrMisconfigured)
	f.want(f.load(plain, key), cookie.ErrInvalid)
	f.want(f.load(protected, f.add(plain, time.Hour)), cookie.ErrInvalid)
	f.want(f.load(protected, f.add(plain, time.Hour)), core.ErrNotPayload)

	sealed, err := f.client.HGet(f.Context(), key, "data").Bytes()
	id, idErr := core.PayloadKeyID(sealed)
	f.want(errors.Join(err, idErr, provider.KeyManager().Revoke(f.Context(), id, "")), nil)
	f.want(f.load(protected, key), cookie.ErrSessionEnded)
}

func TestNew(t *testing.T) {
	f := fixture{t, redis.NewClient(&redis.Options{Addr: "127.0.0.1:1", Password: "SECRET"})} // never dialled
	defer f.client.Close()
	replicas := redis.NewClusterClient(&redis.ClusterOptions{RouteRandomly: true})
	defer replicas.Close()
	for client, options := range map[redis.UniversalClient]Options{
		nil: {}, (*redis.Client)(nil): {}, (*redis.ClusterClient)(nil): {}, new(redis.Ring): {}, replicas: {}, f.client: {Sliding: 1200},
	} {
		_, err := New(client, options)
		f.want(err, core.ErrMisconfigured)
	}
	var out bytes.Buffer
	store := f.store(Options{Prefix: "shop"})
	fmt.Fprintf(&out, "%v %#v %d", store, *store, store)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "store", store)
	if strings.Contains(out.String(), "SECRET") || strings.Count(out.String(), "shop") != 4 {
		t.Error(out.String())
	}
}

func FuzzEntry(f *testing.F) {
	f.Add("670869482090000000", "12000000000")
	f.Add("-1", "-1")
	f.Add("9223372036854775807", "9223372036854775807")
	f.Fuzz(func(t *testing.T, absolute, sliding string) {
		e, err := parseEntry([]any{"x", absolute, sliding})
		life := e.life(time.Now())
		if errors.Is(err, cookie.ErrSessionEnded) || life < 0 || e.sliding > 0 && life > max(e.sliding, time.Millisecond) {
			t.Errorf("a life of %v, %v", life, err)
		}
	})
}
