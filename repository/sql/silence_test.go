package sql_test

import (
	"context"
	"io"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/sql"
)

// A silentServer accepts connections and says nothing.
type silentServer struct {
	host, port     string
	accepted, open atomic.Int32
}

func startSilentServer(t *testing.T, address string) *silentServer {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Skipf("this system has only one loopback address: %v", err)
	}
	s := &silentServer{}
	s.host, s.port, _ = net.SplitHostPort(listener.Addr().String())
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.open.Add(1)
			s.accepted.Add(1)
			context.AfterFunc(t.Context(), func() { conn.Close() })
			running.Go(func() {
				_, _ = io.Copy(io.Discard, conn)
				s.open.Add(-1)
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		running.Wait()
	})
	return s
}

// wantPassedOver checks that stores which try the silent server first reach the
// ring with the element "a" in one call, and leave no socket on that server.
func (s *silentServer) wantPassedOver(t *testing.T, stores ...string) {
	for _, text := range stores {
		before, store := s.accepted.Load(), openStore(t, text)
		// A busy machine may need a longer call. None is as long as a client's own 15 seconds for a host.
		for limit := 500 * time.Millisecond; ; limit *= 3 {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			elements, err := store.Elements(ctx)
			if cancel(); err == nil && len(elements) == 1 {
				break
			} else if limit > 5*time.Second {
				t.Fatalf("%s gives %d elements, %v", store, len(elements), err)
			}
		}
		eventually(t, "the silent server has been tried and left", func() bool { return s.accepted.Load() > before && s.open.Load() == 0 })
	}
}

func testSilentFirstHost(t *testing.T, d database) {
	must.Succeed(t, d.open(t, "create=true").Store(t.Context(), element("a")))
	address := must.Get(url.Parse(d.url))
	if d.dialect == sql.MySQL { // whose hosts share a port
		silent := startSilentServer(t, "127.0.0.2:"+address.Port())
		silent.wantPassedOver(t, "mysql:Server=127.0.0.2,"+address.Hostname()+";Port="+silent.port+signIn+"Database="+d.name)
		return
	}
	silent := startSilentServer(t, "127.0.0.1:0")
	hosts := "127.0.0.1:" + silent.port + "," + address.Host
	text := "postgres:Host=" + hosts + signIn + "Database=" + d.name
	silent.wantPassedOver(t, strings.Replace(d.url, address.Host, hosts, 1), text, text+";Target Session Attributes=prefer-primary")
}

func TestSQLServerSilentFirstHost(t *testing.T) {
	t.Parallel()
	table := &standInTable{}
	table.add("name", string(element("a").XML))
	host, port, _ := net.SplitHostPort(standIn{table: table}.start(t))
	silent := startSilentServer(t, "127.0.0.1:0")
	first := "127.0.0.1:" + silent.port
	silent.wantPassedOver(t,
		sqlClientString(first)+"Encrypt=False;Failover Partner="+host+","+port,
		sqlServerURL(first)+"FailoverPartner="+host+"&FailoverPort="+port)
}
