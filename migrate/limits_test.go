package migrate_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// A journal can only create the next numbered entry, and lists ten to a
// request, as Parameter Store does. It needs synctest's clock.
type journal struct {
	*memory.Repository
	limits   core.Limits
	admit    func() error
	requests atomic.Int32
}

func (j *journal) Limits() core.Limits { return j.limits }

func (j *journal) request() error {
	j.requests.Add(1)
	time.Sleep(10 * time.Millisecond)
	if j.admit != nil {
		return j.admit()
	}
	return nil
}

func (j *journal) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	for range len(contents(j.Repository))/10 + 1 {
		if err := j.request(); err != nil {
			return nil, "", err
		}
	}
	return j.Repository.Snapshot(ctx)
}

func (j *journal) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if limit := j.limits.MaxBatch; limit > 0 && len(elements) > limit {
		return fmt.Errorf("%w: a batch of %d", core.ErrMisconfigured, len(elements))
	}
	for i, e := range elements {
		err := j.request()
		if err == nil {
			err = j.Repository.StoreIfUnchanged(ctx, numbered{}.VersionAfter(version, i), []core.Element{e})
		}
		if err != nil && i > 0 {
			return errors.New("part of the batch is stored: " + err.Error())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// numbered is a journal that says what its next version is.
type numbered struct{ *journal }

func (numbered) VersionAfter(version core.Version, added int) core.Version {
	return core.Version(strconv.Itoa(must.Get(strconv.Atoi(string(version))) + added))
}

var journals = map[string]struct {
	maxBatch int
	open     func(*journal) core.XMLRepository
	linear   bool
}{
	"one at a time, with VersionAfter": {1, func(j *journal) core.XMLRepository { return numbered{j} }, true},
	"one at a time, without":           {1, func(j *journal) core.XMLRepository { return j }, false},
	"seven at a time":                  {7, func(j *journal) core.XMLRepository { return numbered{j} }, true},
	"no stated limit":                  {0, func(j *journal) core.XMLRepository { return j }, true},
}

func TestRequestsGrowWithTheRingAndNoFaster(t *testing.T) {
	for name, kind := range journals {
		for _, keys := range []int{60, 600} {
			if !kind.linear {
				continue
			}
			synctest.Test(t, func(t *testing.T) {
				to := &journal{Repository: storeOf(), limits: core.Limits{MaxBatch: kind.maxBatch}}
				report := mustMigrate(t, storeOf(newKeys(keys)...), kind.open(to), migrate.Options{})
				t.Logf("%s: %d requests for %d keys", name, to.requests.Load(), keys)
				if report.Written != keys || int(to.requests.Load()) > keys*3/2 {
					t.Errorf("%s: %d requests to write %d of %d keys", name, to.requests.Load(), report.Written, keys)
				}
			})
		}
	}
}

// mistaken gives a version that the store is never at.
type mistaken struct{ *journal }

func (mistaken) VersionAfter(core.Version, int) core.Version { return "-1" }

type panicking struct{ *journal }

func (panicking) VersionAfter(core.Version, int) core.Version { panic("no") }

func TestAFaultyVersionAfterOnlyCostsReads(t *testing.T) {
	keys := newKeys(110) // more than the rounds that a run may lose in a row
	for _, open := range []func(*journal) core.XMLRepository{
		func(j *journal) core.XMLRepository { return mistaken{j} },
		func(j *journal) core.XMLRepository { return panicking{j} },
	} {
		synctest.Test(t, func(t *testing.T) {
			to := &journal{Repository: storeOf(), limits: core.Limits{MaxBatch: 1}}
			if report := mustMigrate(t, storeOf(keys...), open(to), migrate.Options{}); report.Written != len(keys) || len(contents(to.Repository)) != len(keys) {
				t.Errorf("%T: wrote %d, and the store holds %d", open(to), report.Written, len(contents(to.Repository)))
			}
		})
	}
}

func TestRunsThatOvertakeEachOtherStoreNoKeyTwice(t *testing.T) {
	keys := newKeys(120)
	from := storeOf(append(keys, revoke(keys[0], ""), revoke(keys[1], ""))...)
	for name, kind := range journals {
		synctest.Test(t, func(t *testing.T) {
			shared, b := storeOf(), &box{name: "b"}
			var runs sync.WaitGroup
			for i := range 3 {
				// Each stalls now and then, for long enough that another gets in.
				to := &journal{Repository: shared, limits: core.Limits{MaxBatch: kind.maxBatch}}
				to.admit = func() error {
					if to.requests.Load()%int32(17+i) == 0 {
						time.Sleep(time.Second)
					}
					return nil
				}
				runs.Go(func() {
					if _, err := migrate.Run(t.Context(), from, kind.open(to), migrate.Options{Encryptor: b}); err != nil {
						t.Errorf("%s: %v", name, err)
					}
				})
			}
			runs.Wait()
			if ring := ringIn(shared); len(ring.Entries) != 122 || len(ring.Keys) != 120 {
				t.Errorf("%s: %d elements with %d keys, want 122 with 120", name, len(ring.Entries), len(ring.Keys))
			}
		})
	}
}

func TestAnElementThatIsTooLargeIsRefusedBeforeAnyWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key := newKey(day)
		from := storeOf(revokeAll(9*day), key)
		to := &journal{Repository: storeOf(), limits: core.Limits{MaxElementSize: len(key.XML), SizeRemedy: "add tier=advanced"}}
		for _, dryRun := range []bool{true, false} {
			_, err := migrate.Run(t.Context(), from, to, migrate.Options{Encryptor: &box{}, DryRun: dryRun})
			refusal, ok := errors.AsType[*migrate.Error](err)
			if !ok || !errors.Is(err, core.ErrMisconfigured) || !strings.Contains(err.Error(), "tier=advanced") || len(contents(to)) > 0 {
				t.Fatalf("got %v, and the destination has %v", err, contents(to))
			}
			wantFindings(t, refusal.Findings, "element-too-large "+idOf(key))
		}
		mustMigrate(t, from, to, migrate.Options{}) // unencrypted, it fits exactly
	})
}

// quota admits so many calls in each ten seconds.
func quota(calls int) func() error {
	var (
		mu     sync.Mutex
		window time.Time
		used   int
	)
	return func() error {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(window) >= 10*time.Second {
			window, used = time.Now(), 0
		}
		if used++; used > calls {
			return core.Throttled(errors.New("HTTP 429"), 5*time.Second)
		}
		return nil
	}
}

func TestThrottlingIsWaitedOut(t *testing.T) {
	from := storeOf()
	for _, key := range newKeys(200) {
		add(from, sealed(&box{name: "a"}, key))
	}
	synctest.Test(t, func(t *testing.T) {
		vault := quota(250)
		unwrap := func(plaintext []byte) ([]byte, error) { return plaintext, vault() }
		a, b := &box{name: "a", onUnwrap: unwrap}, &box{name: "b", onWrap: vault, onUnwrap: unwrap}
		to := &journal{Repository: storeOf(), limits: core.Limits{MaxBatch: 1}, admit: quota(50)}
		report := mustMigrate(t, from, numbered{to}, migrate.Options{Encryptor: b, Decryptors: decryptors{a}})
		// Four calls for each key, and two refusals for each of four callers in each window.
		if calls := a.unwraps.Load() + b.wraps.Load() + b.unwraps.Load(); report.Written != 200 || calls <= 800 || calls > 800+4*8 {
			t.Errorf("wrote %d, with %d calls to the vault", report.Written, calls)
		}
	})
}

func TestThrottlingThatNeverEndsIsAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		refusal := mustRefuse(t, storeOf(newKeys(50)...), storeOf(), migrate.Options{Encryptor: &box{onWrap: quota(0)}}, core.ErrThrottled)
		if waited := time.Since(began); refusal[0].Code != "vault-unavailable" || waited > 10*time.Minute {
			t.Errorf("after %v: %+v", waited, refusal[0])
		}
	})
}

func TestADriverThatPanicsIsAnOutage(t *testing.T) {
	broken := &box{name: "a", onUnwrap: func([]byte) ([]byte, error) { panic("broken") }}
	options := migrate.Options{Encryptor: &box{name: "b"}, Decryptors: decryptors{broken}}
	mustRefuse(t, storeOf(sealed(broken, newKey(day))), storeOf(), options, core.ErrUnavailable)
}
