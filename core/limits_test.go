package core_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

type limited struct {
	*store
	limits core.Limits
}

func (l limited) Limits() core.Limits { return l.limits }

func (l limited) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if l.limits.MaxBatch > 0 && len(elements) > l.limits.MaxBatch {
		return errors.New("the batch is too large")
	}
	return l.store.StoreIfUnchanged(ctx, version, elements)
}

func withQuota() limited { return limited{&store{}, core.Limits{MinRefreshInterval: 10 * time.Minute}} }

func TestAStoreWithAQuotaIsReadSparingly(t *testing.T) {
	idle := func(*testing.T, limited, *core.Provider, []byte) { time.Sleep(time.Second) }
	for name, c := range map[string]struct {
		eachSecond  func(*testing.T, limited, *core.Provider, []byte)
		options     []core.Option
		least, most int64
	}{
		"idle":       {idle, nil, 6, 7},
		"overridden": {idle, []core.Option{core.WithRefreshInterval(time.Minute)}, 60, 67},
		"failing": {func(_ *testing.T, s limited, _ *core.Provider, _ []byte) {
			s.reads.set(failWith(core.ErrUnavailable))
			time.Sleep(time.Second)
		}, nil, 6, 17},
		"flooded": {func(t *testing.T, _ limited, provider *core.Provider, valid []byte) {
			wantErr(t, unprotect(t, provider, invented(valid, int(time.Now().Unix()))), core.ErrKeyNotFound)
			time.Sleep(time.Second)
		}, nil, 18, 25},
		"asked for the id zero": {func(t *testing.T, _ limited, provider *core.Provider, valid []byte) {
			wantErr(t, unprotect(t, provider, slices.Concat(valid[:4], make([]byte, 16), valid[20:])), core.ErrKeyNotFound)
			time.Sleep(time.Second)
		}, nil, 6, 9},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := withQuota()
				provider := open(t, s, c.options...)
				valid, before := protect(t, provider), s.reads.calls.Load()
				for range 3600 {
					c.eachSecond(t, s, provider, valid)
				}
				if reads := s.reads.calls.Load() - before; reads < c.least || reads > c.most {
					t.Errorf("%d reads in an hour", reads)
				}
			})
		})
	}
}

func TestAFleetDoesNotReadAllAtOnceWhenASuccessorIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := withQuota()
		must.Get(manager(s).Create(t.Context(), core.KeySpec{Activation: time.Now(), Expiration: time.Now().Add(2*day + 5*time.Minute)}))
		for range 20 {
			open(t, s)
		}
		before := s.reads.calls.Load()
		time.Sleep(6 * time.Minute)
		wantEqual(t, "reads", s.reads.calls.Load(), before)
		time.Sleep(5 * time.Minute)
		wantEqual(t, "keys", s.keyCount(), 2)
	})
}

func TestOpenWaitsOutThrottlingOnAStoreWithAQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := withQuota(), time.Now()
		s.reads.set(failWith(core.Throttled(errors.New("slow down"), 20*time.Second)))
		_, err := core.Open(t.Context(), s, quiet)
		wantErr(t, err, core.ErrThrottled, "slow down")
		wantEqual(t, "time", time.Since(start), 5*time.Minute)
		wantEqual(t, "reads, as it asked", s.reads.calls.Load(), 16)

		time.AfterFunc(3*time.Minute, func() { s.reads.set(nil) })
		protect(t, open(t, s))

		start = time.Now()
		s.reads.set(failWith(errors.New("refused")))
		_, err = core.Open(t.Context(), s, quiet)
		wantErr(t, err, core.ErrUnavailable)
		wantEqual(t, "another failure is not waited out", time.Since(start) <= 4*time.Second, true)
	})
}

func TestAnElementOverTheLimitIsRefusedBeforeTheCall(t *testing.T) {
	s := limited{&store{}, core.Limits{MaxElementSize: 1000, SizeRemedy: "buy the larger tier"}}
	provider := open(t, s)
	before := s.writes.calls.Load()
	wantErr(t, provider.KeyManager().RevokeAll(t.Context(), strings.Repeat("x", 1000)), core.ErrMisconfigured, "at most 1000", "larger tier")
	s.limits.MaxElementSize = 100
	s.wipe()
	_, err := core.Open(t.Context(), s, quiet)
	wantErr(t, err, core.ErrMisconfigured, "larger tier")
	wantEqual(t, "writes", s.writes.calls.Load(), before)
}

func TestLostElementsAreRestoredInBatchesThatFit(t *testing.T) {
	s := limited{&store{}, core.Limits{MaxBatch: 1}}
	for range 25 {
		must.Get(manager(s).Create(t.Context(), core.KeySpec{Activation: time.Now()}))
	}
	provider := open(t, s, core.WithRestoreLostElements())
	s.wipe()
	wantOK(t, provider.Refresh(t.Context()))
	wantEqual(t, "keys", s.keyCount(), 25)
}
