package redis_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

func sentinelURL(group *testservice.RedisGroup) string {
	return "redis://" + group.Addrs[0] + "?master=" + testservice.SentinelMaster
}

func clusterURL(group *testservice.RedisGroup) string {
	return group.URL + "?cluster=true&addrs=" + strings.Join(group.Addrs[1:], ",")
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	group, ctx := testservice.RedisSentinel(t), t.Context()
	primary := connect(t, group.Addr)
	sentinel := goredis.NewSentinelClient(&goredis.Options{Addr: group.Addrs[0]})
	defer sentinel.Close()
	replicas, err := sentinel.Replicas(ctx, testservice.SentinelMaster).Result()
	must.Succeed(t, err)
	replicaAddr := net.JoinHostPort(replicas[0]["ip"], replicas[0]["port"])

	t.Run("URL", func(t *testing.T) {
		conform(t, primary, func(t *testing.T, key string) *redis.Repository { return open(t, sentinelURL(group)+"&key="+key) })
	})
	t.Run("Client", func(t *testing.T) {
		conform(t, primary, func(t *testing.T, key string) *redis.Repository {
			return over(t, goredis.NewUniversalClient(&goredis.UniversalOptions{Addrs: group.Addrs, MasterName: testservice.SentinelMaster}), key)
		})
	})

	t.Run("NoReadFromAReplica", func(t *testing.T) {
		options := &goredis.FailoverOptions{SentinelAddrs: group.Addrs, MasterName: testservice.SentinelMaster, ReplicaOnly: true}
		wantError(t, holds(ctx, open(t, "redis://"+replicaAddr)), core.ErrUnavailable, "replica")
		wantError(t, holds(ctx, over(t, goredis.NewFailoverClient(options), "none")), core.ErrUnavailable, "replica")

		replica := connect(t, replicaAddr)
		must.Succeed(t, replica.ConfigResetStat(ctx).Err())
		routed := over(t, goredis.NewFailoverClusterClient(options), "none")
		for range 10 {
			must.Succeed(t, holds(ctx, routed))
		}
		if stats := replica.Info(ctx, "commandstats").Val(); stats == "" || strings.Contains(stats, "lrange") {
			t.Errorf("the replica served a read:\n%s", stats)
		}
	})

	t.Run("WrongURL", func(t *testing.T) {
		wantError(t, holds(ctx, open(t, "redis://"+group.Addrs[0])), core.ErrMisconfigured, "?master=")
		wantError(t, holds(ctx, open(t, "redis://"+group.Addrs[0]+"?master=other")), core.ErrMisconfigured, `no master named "other"`)
		wantError(t, holds(ctx, open(t, sentinelURL(group)+"&sentinel_username=a&sentinel_password=secret")), core.ErrDenied, "sentinel_password")
	})

	t.Run("OneSentinelDown", func(t *testing.T) {
		must.Succeed(t, holds(ctx, open(t, "redis://"+refusingAddr(t)+"?master="+testservice.SentinelMaster+"&addrs="+group.Addrs[0])))
	})

	t.Run("Failover", func(t *testing.T) {
		store, replica := open(t, sentinelURL(group)), connect(t, replicaAddr)
		must.Succeed(t, store.Store(ctx, element("a")))
		eventually(t, func() error { return replica.LIndex(ctx, redis.DefaultKey, 0).Err() })
		primary.ShutdownNoSave(ctx)
		must.Succeed(t, sentinel.Set(ctx, testservice.SentinelMaster, "down-after-milliseconds", "2000").Err())
		eventually(t, func() error { return store.Store(ctx, element("b")) })
		must.Succeed(t, holds(ctx, store, "a", "b"))
		must.Succeed(t, holds(ctx, open(t, "redis://"+replicaAddr), "a", "b"))
	})
}

// A hosted service moves its name to the new primary, and may leave connections
// to the old one open.
func TestAPooledClientLeavesADemotedPrimary(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	users := []string{"--user", "watch", "on", ">secret-1", "~*", "+lrange", "+rpush", "+watch", "+unwatch", "+multi", "+exec"}
	old, promoted := testservice.Redis(t, users...), testservice.Redis(t, users...)
	var named atomic.Pointer[string]
	named.Store(&old.Addr)
	pooled := func() *redis.Repository {
		store := over(t, goredis.NewClient(&goredis.Options{
			Username: "watch", Password: "secret-1",
			Dialer: func(ctx context.Context, network, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, *named.Load())
			},
		}), "keys")
		must.Succeed(t, store.Store(ctx, element("old")))
		must.Succeed(t, holds(ctx, store, "old"))
		return store
	}
	reader, writer := pooled(), pooled()
	named.Store(&promoted.Addr)
	must.Succeed(t, connect(t, old.Addr).Do(ctx, "replicaof", "127.0.0.1", 1).Err()) // where nothing listens

	wantError(t, writer.Store(ctx, element("a")), core.ErrUnavailable, "READONLY")
	eventually(t, func() error { return writer.Store(ctx, element("a")) })
	wantError(t, holds(ctx, reader), core.ErrUnavailable, "replica")
	eventually(t, func() error { return holds(ctx, reader, "a") })
}

func TestCluster(t *testing.T) {
	t.Parallel()
	group, ctx := testservice.RedisCluster(t), t.Context()
	admin := goredis.NewClusterClient(&goredis.ClusterOptions{Addrs: group.Addrs})
	defer admin.Close()

	t.Run("URL", func(t *testing.T) {
		conform(t, admin, func(t *testing.T, key string) *redis.Repository { return open(t, clusterURL(group)+"&key="+key) })
	})
	t.Run("Client", func(t *testing.T) {
		conform(t, admin, func(t *testing.T, key string) *redis.Repository {
			return over(t, goredis.NewUniversalClient(&goredis.UniversalOptions{Addrs: group.Addrs, ReadOnly: true}), key)
		})
	})

	owner, err := admin.MasterForKey(ctx, redis.DefaultKey)
	must.Succeed(t, err)
	other := connect(t, group.Addrs[0])
	if owner.Options().Addr == group.Addrs[0] {
		other = connect(t, group.Addrs[1])
	}
	store := open(t, clusterURL(group))

	t.Run("WrongURL", func(t *testing.T) {
		wantError(t, holds(ctx, open(t, "redis://"+other.Options().Addr)), core.ErrMisconfigured, "?cluster=true")
	})

	t.Run("DiagnoseAsksTheOwner", func(t *testing.T) {
		must.Succeed(t, other.ConfigSet(ctx, "maxmemory-policy", "allkeys-lru").Err())
		wantFindings(t, store)
		must.Succeed(t, owner.ConfigSet(ctx, "maxmemory-policy", "allkeys-lru").Err())
		wantFindings(t, store, "warning redis-eviction")
	})

	t.Run("Resharding", func(t *testing.T) {
		readOnly := over(t, goredis.NewClusterClient(&goredis.ClusterOptions{Addrs: group.Addrs, ReadOnly: true}), redis.DefaultKey)
		must.Succeed(t, readOnly.Store(ctx, element("a")))
		slot, from, to := owner.ClusterKeySlot(ctx, redis.DefaultKey).Val(), owner.ClusterMyID(ctx).Val(), other.ClusterMyID(ctx).Val()
		host, port, _ := net.SplitHostPort(other.Options().Addr)
		must.Succeed(t, errors.Join(
			other.Do(ctx, "cluster", "setslot", slot, "importing", from).Err(),
			owner.Do(ctx, "cluster", "setslot", slot, "migrating", to).Err(),
			owner.Do(ctx, "migrate", host, port, redis.DefaultKey, 0, 30_000).Err()))
		must.Succeed(t, store.Store(ctx, element("b")))
		must.Succeed(t, holds(ctx, store, "a", "b"))
		if elements, err := readOnly.Elements(ctx); err == nil && len(elements) != 2 {
			t.Fatalf("read %d elements while the slot moved", len(elements))
		}

		for _, node := range []*goredis.Client{other, owner} {
			must.Succeed(t, node.Do(ctx, "cluster", "setslot", slot, "node", to).Err())
		}
		for _, handle := range []*redis.Repository{store, readOnly} {
			eventually(t, func() error { return holds(ctx, handle, "a", "b") })
		}
	})

	t.Run("OwnerDown", func(t *testing.T) {
		other.ShutdownNoSave(ctx)
		wantError(t, holds(ctx, store), core.ErrUnavailable, "")
		wantError(t, store.Store(ctx, element("c")), core.ErrUnavailable, "")

		// As after a failover, no redirect tells of the new owner.
		slot, heir := owner.ClusterKeySlot(ctx, redis.DefaultKey).Val(), owner.ClusterMyID(ctx).Val()
		for _, addr := range group.Addrs {
			if node := connect(t, addr); addr != other.Options().Addr {
				must.Succeed(t, node.ConfigSet(ctx, "cluster-require-full-coverage", "no").Err())
				must.Succeed(t, node.Do(ctx, "cluster", "setslot", slot, "node", heir).Err())
			}
		}
		eventually(t, func() error { return store.Store(ctx, element("c")) })
		must.Succeed(t, holds(ctx, store, "c"))
	})
}
