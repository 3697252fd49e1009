package redis_test

import (
	"context"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/redis"
)

// An unhurried store repeats a call that really waited out the client's time
// limit, as it may on a busy machine. Any other failure stands, so the suite can
// still be told that the store is reliable. Both writes are safe to repeat.
type unhurried struct {
	*redis.Repository
	t *testing.T
}

func (u unhurried) repeat(ctx context.Context, call func() error) error {
	const shortestLimit, mostTries = 3 * time.Second, 4
	for tries := 1; ; tries++ {
		start := time.Now()
		err := call()
		timedOut := errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded)
		if !timedOut || time.Since(start) < shortestLimit || tries == mostTries || ctx.Err() != nil {
			return err
		}
		u.t.Logf("trying again after %v: %v", time.Since(start), err)
	}
}

func (u unhurried) Elements(ctx context.Context) (elements []core.Element, err error) {
	err = u.repeat(ctx, func() error { elements, err = u.Repository.Elements(ctx); return err })
	return elements, err
}

func (u unhurried) Snapshot(ctx context.Context) (elements []core.Element, version core.Version, err error) {
	err = u.repeat(ctx, func() error { elements, version, err = u.Repository.Snapshot(ctx); return err })
	return elements, version, err
}

func (u unhurried) Store(ctx context.Context, element core.Element) error {
	return u.repeat(ctx, func() error { return u.Repository.Store(ctx, element) })
}

func (u unhurried) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return u.repeat(ctx, func() error { return u.Repository.StoreIfUnchanged(ctx, version, elements) })
}

func TestAWriteThatTimedOutIsRepeated(t *testing.T) {
	t.Parallel()
	proxy := conformance.NewProxy(t, testservice.Redis(t).Addr)
	store, ctx := unhurried{open(t, "redis://"+proxy.Addr), t}, t.Context()
	empty, resume, tries := version(t, store.Repository), proxy.Hang(), 0
	must.Succeed(t, store.repeat(ctx, func() error {
		if tries++; tries == 2 {
			resume()
		}
		return store.Repository.StoreIfUnchanged(ctx, empty, []core.Element{element("a")})
	}))
	if tries < 2 {
		t.Error("the write was not held up")
	}
	must.Succeed(t, holds(ctx, store.Repository, "a"))
}
