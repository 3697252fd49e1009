package redis_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

// libraryLog takes what go-redis would write to standard error.
var libraryLog logRecorder

type logRecorder struct {
	mu    sync.Mutex
	lines []string
}

func (l *logRecorder) Printf(_ context.Context, format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, fmt.Sprintf(format, args...))
}

func (l *logRecorder) take() (lines []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lines, l.lines = l.lines, nil
	return lines
}

func TestMain(m *testing.M) {
	goredis.SetLogger(&libraryLog)
	os.Exit(m.Run())
}

// cancelledMidCall cancels each kind of call while it waits for the server.
func cancelledMidCall(t *testing.T, store *redis.Repository) {
	t.Helper()
	for _, call := range []func(context.Context) error{
		func(ctx context.Context) error { return holds(ctx, store) },
		func(ctx context.Context) error { return store.Store(ctx, element("a")) },
	} {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(50*time.Millisecond, cancel)
		if err := call(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, want context.Canceled", err)
		}
	}
}

// With no read timeout, only the driver can end these calls.
func TestPausedServerWithOwnClient(t *testing.T) {
	t.Parallel()
	server := testservice.Redis(t)
	store := over(t, goredis.NewClient(&goredis.Options{Addr: server.Addr, ReadTimeout: -1}), "keys")
	must.Succeed(t, store.Store(t.Context(), element("a")))
	server.Pause()
	cancelledMidCall(t, store)
	server.Unpause()
	must.Succeed(t, holds(t.Context(), store, "a"))
}

// It is not parallel, because the log and the goroutines are the whole process's.
func TestOutagesAreQuietAndPass(t *testing.T) {
	for name, start := range map[string]func(*testing.T) (*testservice.Server, string){
		"Single": func(t *testing.T) (*testservice.Server, string) { s := testservice.Redis(t); return s, s.URL },
		"Sentinel": func(t *testing.T) (*testservice.Server, string) {
			g := testservice.RedisSentinel(t)
			return g.Server, sentinelURL(g)
		},
		"Cluster": func(t *testing.T) (*testservice.Server, string) {
			g := testservice.RedisCluster(t)
			return g.Server, clusterURL(g)
		},
	} {
		t.Run(name, func(t *testing.T) {
			server, url := start(t)
			libraryLog.take()
			store, ctx := open(t, url), t.Context()
			must.Succeed(t, store.Store(ctx, element("a")))

			server.Kill()
			wantError(t, holds(ctx, store), core.ErrUnavailable, "")
			wantError(t, open(t, url).Store(ctx, element("b")), core.ErrUnavailable, "dial tcp")
			server.Restart()
			eventually(t, func() error { return holds(ctx, store, "a") })

			server.Pause()
			before := goleak.IgnoreCurrent()
			cancelledMidCall(t, store)
			cold := open(t, url)
			cancelledMidCall(t, cold)
			must.Succeed(t, errors.Join(store.Close(), cold.Close()))
			eventually(t, func() error { return goleak.Find(before) })
			server.Unpause()

			if lines := libraryLog.take(); len(lines) > 0 {
				t.Errorf("go-redis logged %q", lines)
			}
		})
	}
}
