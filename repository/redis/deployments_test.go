package redis_test

import (
	"errors"
	"fmt"
	"net"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
)

func byName(addr string) string { return strings.Replace(addr, "127.0.0.1", "localhost", 1) }

// writesAndReads uses enough lists to reach every node of a cluster.
func writesAndReads(t *testing.T, store string) {
	t.Helper()
	for _, key := range []string{"a", "b", "c"} {
		handle := open(t, store+"key="+key)
		must.Succeed(t, handle.Store(t.Context(), element(key)))
		must.Succeed(t, holds(t.Context(), handle, key))
		wantFindings(t, handle)
	}
}

// The driver probes a port for only a second, and without an answer reports an
// outage. So a busy machine may need another try.
func wantDiagnosis(t *testing.T, store, cause string) {
	t.Helper()
	var err error
	for range 4 {
		if err = holds(t.Context(), open(t, store)); !errors.Is(err, core.ErrUnavailable) {
			break
		}
	}
	wantError(t, err, core.ErrMisconfigured, cause)
}

// The certificate has only a name, and the nodes are announced by address.
func TestGroupsOverTLS(t *testing.T) {
	t.Parallel()
	pair := certificateFor(t, "localhost")
	trust := "tls_ca=" + testcert.WriteFile(t, "ca.pem", pair.CertificatePEM())
	for _, c := range []struct {
		name, parameter, setting string
		start                    func(testing.TB, []byte) *testservice.RedisGroup
	}{
		{"Cluster", "cluster=true", "abortConnect=false", testservice.RedisClusterTLS},
		{"Sentinel", "master=" + testservice.SentinelMaster, "serviceName=" + testservice.SentinelMaster, testservice.RedisSentinelTLS},
	} {
		t.Run(c.name, func(t *testing.T) {
			addr := c.start(t, pair.PEM()).Addrs[0]
			query, settings := "?"+c.parameter+"&"+trust+"&", ","+c.setting+",ssl=true,"+trust+","
			writesAndReads(t, "rediss://"+byName(addr)+query)
			writesAndReads(t, "rediss://"+addr+query+"tls_server_name=localhost&")
			writesAndReads(t, "redis:"+byName(addr)+settings)
			writesAndReads(t, "redis:"+addr+settings+"sslHost=localhost,sslProtocols=Tls12,")

			for store, cause := range map[string]string{
				"rediss://" + addr + query: "tls_server_name",
				"rediss://" + byName(addr) + query + "tls_server_name=other.example": "not other.example",
				"rediss://" + byName(addr) + "?" + c.parameter:                       "unknown authority",
				"redis:" + byName(addr) + ",ssl=true," + c.setting:                   "unknown authority",
				"redis://" + addr + "?" + c.parameter:                                "speaks only TLS",
				"redis://" + addr:                                                    "speaks only TLS",
				"redis:" + addr + "," + c.setting:                                    "speaks only TLS",
			} {
				wantDiagnosis(t, store, cause)
			}
		})
	}
}

func TestTheWrongKindOfPort(t *testing.T) {
	t.Parallel()
	server, web := testservice.Redis(t, "--requirepass", "secret"), httptest.NewServer(nil)
	defer web.Close()
	for store, cause := range map[string]string{
		"rediss://" + server.Addr:                  "does not speak TLS",
		"redis:" + server.Addr + ",ssl=true":       "does not speak TLS",
		"rediss://" + web.Listener.Addr().String(): "does not speak TLS",
		"redis://" + web.Listener.Addr().String():  "not Redis",
	} {
		wantDiagnosis(t, store, cause)
	}
}

func TestAServerWithTooManyClientsThrottles(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t, "--maxclients", "1")
	only := connect(t, server.Addr)
	eventually(t, func() error { return only.Ping(t.Context()).Err() })
	store := open(t, server.URL)
	eventually(t, func() error { // the server hangs up as it answers, so the answer may be lost
		if err := holds(t.Context(), store); !errors.Is(err, core.ErrThrottled) {
			return fmt.Errorf("got %w, want ErrThrottled", err)
		}
		return nil
	})
}

func TestAConnectionStringsLogin(t *testing.T) {
	t.Parallel()
	server, ctx := testservice.Redis(t, "--requirepass", "c2Vj;cmV0=", "--user", "app", "on", ">secret", "~*", "+lrange"), t.Context()
	writesAndReads(t, "redis:"+server.Addr+",password=c2Vj;cmV0=,defaultDatabase=3,abortConnect=False,")
	must.Succeed(t, holds(ctx, open(t, server.URL+"/3?key=a"), "a"))
	must.Succeed(t, holds(ctx, open(t, "redis:"+server.Addr+",user=app,password=secret")))
	wantError(t, holds(ctx, open(t, "redis:"+server.Addr+",password=wrong")), core.ErrDenied, "password")
	wantError(t, holds(ctx, open(t, "redis:"+server.Addr)), core.ErrDenied, "password")

	down := refusingAddr(t)
	err := holds(ctx, open(t, "redis:"+server.Addr+",password=wrong,"+down))
	if wantError(t, err, core.ErrDenied, "first comma"); strings.Contains(err.Error(), down) {
		t.Errorf("%v shows what follows the password", err)
	}
}

func TestAConnectionStringWithSeveralEndpoints(t *testing.T) {
	t.Parallel()
	group, other, ctx := testservice.RedisSentinel(t), testservice.Redis(t), t.Context()
	primary := connect(t, group.Addr)
	_, replicaPort, _ := strings.Cut(primary.Info(ctx, "replication").Val(), ",port=")
	replica := net.JoinHostPort("127.0.0.1", replicaPort[:strings.Index(replicaPort, ",")])
	down := refusingAddr(t)

	writesAndReads(t, "redis:"+strings.Join([]string{down, replica, group.Addr, byName(group.Addr)}, ",")+",")
	must.Succeed(t, holds(ctx, open(t, group.URL+"?key=a"), "a"))
	wantError(t, holds(ctx, open(t, "redis:"+replica+","+down)), core.ErrUnavailable, "replica")
	wantError(t, holds(ctx, open(t, "redis:"+group.Addrs[0])), core.ErrMisconfigured, "serviceName")
	eventually(t, func() error { // a rival has only a moment to answer
		if err := holds(ctx, open(t, "redis:"+other.Addr+","+group.Addr)); !errors.Is(err, core.ErrMisconfigured) {
			return fmt.Errorf("two primaries gave %w", err)
		}
		return nil
	})

	// The login is the primary's. First the Sentinel has none, then the same, and then one of its own.
	must.Succeed(t, primary.Do(ctx, "acl", "setuser", "app", "on", ">secret", "~*", "+@all").Err())
	sentinel := connect(t, group.Addrs[0])
	store := "redis:" + group.Addrs[0] + ",serviceName=" + testservice.SentinelMaster + ",key=a,user=app,password=secret"
	must.Succeed(t, holds(ctx, open(t, store), "a"))
	must.Succeed(t, sentinel.Do(ctx, "acl", "setuser", "app", "on", ">secret", "+@all").Err())
	must.Succeed(t, sentinel.Do(ctx, "acl", "setuser", "default", ">another").Err())
	must.Succeed(t, holds(ctx, open(t, store), "a"))
	must.Succeed(t, sentinel.Do(ctx, "acl", "deluser", "app").Err())
	wantError(t, holds(ctx, open(t, store)), core.ErrDenied, "sentinel_password")
	must.Succeed(t, holds(ctx, open(t, store+",sentinelUser=default,sentinelPassword=another"), "a"))
}
