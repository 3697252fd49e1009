package testservice

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"testing"
)

const redisImage = "redis:7"

// SentinelMaster is the name under which [RedisSentinel] knows its master.
const SentinelMaster = "primary"

// Redis starts a Redis server that logs each write to a file before it answers, and so loses nothing
// when it is killed. It never waits for the disk, which on a busy machine can take seconds.
//
// The arguments go to redis-server and win over those defaults, as in "--appendonly", "no". The URL
// has the password of a "--requirepass".
func Redis(t testing.TB, args ...string) *Server {
	t.Helper()
	port := freePort(t)
	server := launch(t, port, recipe{
		image: redisImage,
		command: slices.Concat([]string{
			"redis-server", "--protected-mode", "no", "--save", "", "--appendonly", "yes", "--appendfsync", "no",
		}, args),
		ports: map[int]int{port: 6379},
		ready: "Ready to accept",
	})
	store := url.URL{Scheme: "redis", Host: server.Addr}
	if i := slices.Index(args, "--requirepass"); i >= 0 && i+1 < len(args) {
		store.User = url.UserPassword("", args[i+1])
	}
	server.URL = store.String()
	return server
}

// RedisForSubprocess starts a server and returns its address. In a copy of the test that this one
// starts, it returns the same address.
func RedisForSubprocess(t testing.TB) (addr string) {
	t.Helper()
	const variable = "DPTEST_PARENT_REDIS"
	if os.Getenv(variable) == "" {
		t.Setenv(variable, Redis(t).Addr)
	}
	return os.Getenv(variable)
}

// RedisGroup is several Redis processes in one container, which are killed and paused together.
// To fail a single one, send it SHUTDOWN.
type RedisGroup struct {
	*Server

	// Addrs is what a client is configured with: the sentinel, or the cluster's nodes.
	Addrs []string
}

// The processes of a group announce their own addresses to clients, so each listens on the same
// loopback port inside the container as outside it.
const groupFunctions = `
listen=--port cli=redis-cli
if [ -n "$TLS_PEM" ]; then
	pem=/tmp/tls.pem
	echo "$TLS_PEM" >$pem
	listen="--tls-cert-file $pem --tls-key-file $pem --tls-ca-cert-file $pem --tls-auth-clients no
		--tls-replication yes --tls-cluster yes --port 0 --tls-port"
	cli="redis-cli --tls --cacert $pem"
fi
node() {
	port=$1; shift
	mkdir -p /tmp/$port
	redis-server $listen $port --dir /tmp/$port --protected-mode no --appendonly yes --appendfsync no "$@" &
	await $port PONG ping
}
await() {
	port=$1 answer=$2; shift 2
	until $cli -p $port "$@" 2>&1 | grep -q "$answer"; do sleep 0.1; done
}
`

// RedisSentinel starts a master, a replica and one sentinel. URL and Addr are those of the first
// master. So that a slow master is not taken for a dead one, there is no failover until a test
// lowers the sentinel's down-after-milliseconds.
func RedisSentinel(t testing.TB) *RedisGroup {
	t.Helper()
	return RedisSentinelTLS(t, nil)
}

// RedisSentinelTLS is like [RedisSentinel], and speaks only TLS if it is given the PEM of a
// self-signed certificate and its key.
func RedisSentinelTLS(t testing.TB, pem []byte) *RedisGroup {
	t.Helper()
	master, replica, sentinel := freePort(t), freePort(t), freePort(t)
	group := redisGroup(t, pem, master, replica, sentinel, fmt.Sprintf(`
node $1 --repl-diskless-sync-delay 0
node $2 --repl-diskless-sync-delay 0 --replicaof 127.0.0.1 $1
await $2 master_link_status:up info replication
cat >/tmp/sentinel.conf <<END
sentinel monitor %[1]s 127.0.0.1 $1 1
sentinel down-after-milliseconds %[1]s 3600000
sentinel failover-timeout %[1]s 5000
END
redis-server /tmp/sentinel.conf --sentinel $listen $3 --protected-mode no &
await $3 '^ok' sentinel replicas %[1]s
`, SentinelMaster))
	group.Addrs = []string{address(sentinel)}
	return group
}

// RedisCluster starts a cluster of three masters. URL and Addr are those of the first.
func RedisCluster(t testing.TB) *RedisGroup {
	t.Helper()
	return RedisClusterTLS(t, nil)
}

// RedisClusterTLS is like [RedisCluster], and speaks only TLS if it is given the PEM of a
// self-signed certificate and its key.
func RedisClusterTLS(t testing.TB, pem []byte) *RedisGroup {
	t.Helper()
	a, b, c := freePort(t), freePort(t), freePort(t)
	group := redisGroup(t, pem, a, b, c, `
for p; do node $p --cluster-enabled yes --cluster-announce-ip 127.0.0.1; done
[ -e /tmp/created ] || $cli --cluster create 127.0.0.1:$1 127.0.0.1:$2 127.0.0.1:$3 --cluster-yes
touch /tmp/created
for p; do await $p cluster_state:ok cluster info; done
`)
	group.Addrs = []string{address(a), address(b), address(c)}
	return group
}

// redisGroup runs a script that gets the three ports as its arguments.
func redisGroup(t testing.TB, pem []byte, a, b, c int, script string) *RedisGroup {
	t.Helper()
	const ready = "The group is ready"
	server := launch(t, a, recipe{
		image: redisImage,
		command: append(shell(groupFunctions+script+"echo "+ready+"; wait"),
			"group", strconv.Itoa(a), strconv.Itoa(b), strconv.Itoa(c)),
		env:   map[string]string{"TLS_PEM": string(pem)},
		ports: map[int]int{a: a, b: b, c: c},
		ready: ready,
	})
	server.URL = "redis://" + server.Addr
	if pem != nil {
		server.URL = "rediss://" + server.Addr
	}
	return &RedisGroup{Server: server}
}
