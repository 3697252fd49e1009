package redis_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/redis"
)

func open(t *testing.T, url string) *redis.Repository {
	t.Helper()
	store, err := redis.Open(t.Context(), url)
	must.Succeed(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

func over(t *testing.T, client goredis.UniversalClient, key string) *redis.Repository {
	t.Helper()
	t.Cleanup(func() { client.Close() })
	store, err := redis.New(client, redis.WithKey(key))
	must.Succeed(t, err)
	return store
}

func connect(t *testing.T, addr string) *goredis.Client {
	client := goredis.NewClient(&goredis.Options{Addr: addr})
	t.Cleanup(func() { client.Close() })
	return client
}

func element(name string) core.Element {
	return core.Element{Name: name, XML: []byte("<" + name + "/>")}
}

func version(t *testing.T, store *redis.Repository) core.Version {
	t.Helper()
	_, version, err := store.Snapshot(t.Context())
	must.Succeed(t, err)
	return version
}

// holds fails unless the list is the elements of these names, in order.
func holds(ctx context.Context, store *redis.Repository, names ...string) error {
	elements, err := store.Elements(ctx)
	if err != nil {
		return err
	}
	var got []string
	for _, element := range elements {
		got = append(got, strings.Trim(string(element.XML), "</>"))
	}
	if !slices.Equal(got, names) {
		return fmt.Errorf("the list is %q, want %q", got, names)
	}
	return nil
}

func wantError(t *testing.T, err, kind error, text string) {
	t.Helper()
	for _, other := range []error{core.ErrDenied, core.ErrMisconfigured, core.ErrUnavailable, core.ErrDamaged, core.ErrConflict} {
		if errors.Is(err, other) != errors.Is(kind, other) {
			t.Fatalf("got %v, want only the kind %q", err, kind)
		}
	}
	if !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want it to mention %q", err, text)
	}
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// refusingAddr returns an address at which nothing listens. It is the near end
// of a connection, so no other test's listener can be given its port.
func refusingAddr(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must.Succeed(t, err)
	t.Cleanup(func() { listener.Close() })
	conn, err := net.Dial("tcp", listener.Addr().String())
	must.Succeed(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}

// A proxy stands before a server, and may end TLS for it.
type proxy struct {
	addr string

	// If set, it runs when the server has answered the next write, and that answer is lost.
	loseReply atomic.Pointer[func()]
}

func newProxy(t *testing.T, server string, secure *tls.Config) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must.Succeed(t, err)
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	p := &proxy{addr: listener.Addr().String()}
	t.Cleanup(func() { listener.Close(); cancel(); running.Wait() })
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { p.relay(ctx, client, server) })
		}
	})
	return p
}

func (p *proxy) relay(ctx context.Context, client net.Conn, addr string) {
	defer client.Close()
	server, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	var writing atomic.Bool
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, io.TeeReader(client, writerFunc(func(request []byte) (int, error) {
			writing.Store(bytes.Contains(request, []byte("\r\nrpush\r\n")))
			return len(request), nil
		})))
	}()
	_, _ = io.Copy(writerFunc(func(reply []byte) (int, error) {
		if writing.Load() {
			if meanwhile := p.loseReply.Swap(nil); meanwhile != nil {
				(*meanwhile)()
				return 0, io.ErrClosedPipe
			}
		}
		return client.Write(reply)
	}), server)
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }
