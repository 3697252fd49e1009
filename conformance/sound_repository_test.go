package conformance_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

var errTooFast = errors.New("429 Too Many Requests")

// A quota is a service's limits. It refuses what exceeds them, and never cuts.
type quota struct {
	batch, value, ring int           // items, and bytes
	entries            int           // in the ring
	asciiOnly          bool          // for values
	inFlight           int32         // calls at once
	calls              int           // in each ten seconds
	writeInterval      time.Duration // between two writes
	saysThrottled      bool          // as opposed to a plain error
	declares           core.Limits

	running   atomic.Int32
	mu        sync.Mutex
	window    time.Time
	used      int
	nextWrite time.Time
	stored    int
	held      int
}

func (q *quota) tooFast(retryAfter time.Duration) error {
	if q.saysThrottled {
		return core.Throttled(errTooFast, retryAfter)
	}
	return errTooFast
}

func (q *quota) admit(ctx context.Context, elements ...core.Element) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if q.inFlight > 0 {
		defer q.running.Add(-1)
		if q.running.Add(1) > q.inFlight {
			return q.tooFast(0)
		}
		time.Sleep(10 * time.Millisecond)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if time.Now().After(q.window) {
		q.window, q.used = time.Now().Add(10*time.Second), 0
	}
	if q.used++; q.calls > 0 && q.used > q.calls {
		return q.tooFast(time.Until(q.window))
	}
	if len(elements) == 0 {
		return nil
	}
	if time.Now().Before(q.nextWrite) {
		return q.tooFast(time.Until(q.nextWrite))
	}
	q.nextWrite = time.Now().Add(q.writeInterval)
	size := 0
	for _, element := range elements {
		size += len(element.XML)
		if q.value > 0 && len(element.XML) > q.value || q.asciiOnly && utf8.RuneCount(element.XML) < len(element.XML) {
			return errors.New("400 invalid value")
		}
	}
	if q.batch > 0 && len(elements) > q.batch || q.ring > 0 && q.stored+size > q.ring || q.entries > 0 && q.held+len(elements) > q.entries {
		return errors.New("413 too large")
	}
	q.stored, q.held = q.stored+size, q.held+len(elements)
	return nil
}

// A plainDriver has the two methods that every driver has, and no other.
type plainDriver struct {
	*quota
	store core.ConditionalRepository
}

func (d plainDriver) Elements(ctx context.Context) ([]core.Element, error) {
	if err := d.admit(ctx); err != nil {
		return nil, err
	}
	return d.store.Elements(ctx)
}

func (d plainDriver) Store(ctx context.Context, element core.Element) error {
	if err := d.admit(ctx, element); err != nil {
		return err
	}
	return d.store.Store(ctx, element)
}

type conditionalDriver struct{ plainDriver }

func (d conditionalDriver) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	if err := d.admit(ctx); err != nil {
		return nil, "", err
	}
	return d.store.Snapshot(ctx)
}

func (d conditionalDriver) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if err := d.admit(ctx, elements...); err != nil {
		return err
	}
	return d.store.StoreIfUnchanged(ctx, version, elements)
}

// A declaringDriver fails the test if it is asked for more than it declares.
type declaringDriver struct {
	conditionalDriver
	t *testing.T
}

func (d declaringDriver) Limits() core.Limits { return d.declares }

func (d declaringDriver) check(elements ...core.Element) {
	tooLarge := func(e core.Element) bool { return len(e.XML) > d.declares.MaxElementSize }
	if len(elements) > d.declares.MaxBatch || slices.ContainsFunc(elements, tooLarge) {
		d.t.Errorf("the suite went past %+v", d.declares)
	}
}

func (d declaringDriver) Store(ctx context.Context, element core.Element) error {
	d.check(element)
	return d.conditionalDriver.Store(ctx, element)
}

func (d declaringDriver) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	d.check(elements...)
	return d.conditionalDriver.StoreIfUnchanged(ctx, version, elements)
}

// limitedStore gives only what a factory could give before there were hooks.
func limitedStore(t *testing.T, flaw string, q *quota, conditional bool) conformance.Store {
	server := &flawedServer{flaw: flaw}
	return conformance.Store{Break: server.disconnect, Open: func() (core.XMLRepository, error) {
		plain := plainDriver{q, &flawedHandle{flawedServer: server}}
		switch {
		case q.declares != core.Limits{}:
			return declaringDriver{conditionalDriver{plain}, t}, nil
		case conditional:
			return conditionalDriver{plain}, nil
		}
		return plain, nil
	}}
}

func TestSoundDriversOnLimitedStoresPass(t *testing.T) {
	for _, c := range []struct {
		name        string
		quota       func() *quota
		conditional bool
		summary     string
	}{
		{"100 items a batch", func() *quota { return &quota{batch: 100} }, true, "refused a batch of 1030"},
		{"64 KiB a value", func() *quota { return &quota{value: 64 << 10} }, true, "refused an element of 65537 bytes"},
		{"1 MB in all", func() *quota { return &quota{ring: 1_000_000} }, true, "refused to grow"},
		{"1,024 entries in all", func() *quota {
			return &quota{entries: 1024, declares: core.Limits{MaxElementSize: 4096, MaxBatch: 1024}}
		}, true, "refused to grow past 1024 elements"},
		{"only ASCII", func() *quota { return &quota{asciiOnly: true} }, false, "refused the samples non-ascii, latin-1"},
		{"429 under load", func() *quota { return &quota{inFlight: 2} }, true, "The first was: 429"},
		{"250 calls in 10 s", func() *quota { return &quota{calls: 250} }, false, "The first was: 429"},
		{"one write a second", func() *quota { return &quota{writeInterval: time.Second} }, false, "throttling left time for"},
		{"one batch a second", func() *quota { return &quota{writeInterval: time.Second, batch: 100} }, true, "The first was: 429"},
		{"declared limits", func() *quota {
			return &quota{writeInterval: time.Second, saysThrottled: true, declares: core.Limits{MaxElementSize: 4096, MaxBatch: 1, MinRefreshInterval: time.Minute}}
		}, true, "largest batch is one element"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var elapsed time.Duration
			summary := conformance.InFakeTime{}.TestRepository(t, func(t *testing.T) conformance.Store {
				start := time.Now()
				t.Cleanup(func() { elapsed += time.Since(start) })
				store := limitedStore(t, "", c.quota(), c.conditional)
				store.Reliable = c.quota().saysThrottled
				return store
			})
			if !strings.Contains(summary, c.summary) {
				t.Errorf("want the summary to say %q", c.summary)
			}
			if t.Log("on the fake clock it took", elapsed.Round(time.Second)); elapsed > 10*time.Minute {
				t.Error("that is more than the 10 minutes after which go test gives up")
			}
		})
	}
}

func TestLimitsExcuseNoFlaw(t *testing.T) {
	limited := func(name, mistake string, q func() *quota, reliable bool) flaw {
		return flaw{name: name, runSuite: func(t *testing.T) {
			conformance.InFakeTime{}.TestRepository(t, func(t *testing.T) conformance.Store {
				store := limitedStore(t, mistake, q(), true)
				store.Reliable = reliable
				return store
			})
		}}
	}
	expectCaught(t,
		limited("small batches", "reads one page", func() *quota { return &quota{batch: 100} }, false).in("ManyElements", "want 1030"),
		limited("small values", "ends a listing at 1 MB", func() *quota { return &quota{value: 4096} }, false).in("LargeRing", "is missing"),
		limited("throttled", "drops a write under contention", func() *quota { return &quota{inFlight: 2} }, false).in("ConcurrentWriters", "is missing"),
		limited("too small for a key", "", func() *quota { return &quota{value: 2000} }, false).in("LargeElements", "Store failed"),
		limited("too small for a ring", "", func() *quota { return &quota{ring: 10_000} }, false).in("ManyElements", "Store failed on a ring of only"),
		limited("throttles for ever", "", func() *quota { return &quota{writeInterval: time.Hour, saysThrottled: true} }, false).in("ReadYourWrite", "still failing after 5m"),
		limited("said to be reliable", "", func() *quota { return &quota{inFlight: 2} }, true).in("ConcurrentWriters", "429"))
}

func TestASoundDriverWithEveryHookSkipsNothing(t *testing.T) {
	summary := conformance.InFakeTime{}.TestRepository(t, newFlawedStore(""))
	// A Proxy needs the real clock.
	if !strings.Contains(summary, " passed, 0 failed, 1 skipped\nskipped SilentServer:") || strings.Count(summary, "\n") != 1 {
		t.Errorf("the summary is %q", summary)
	}
}

func TestAHookThatDoesNothingIsNoPass(t *testing.T) {
	summary := conformance.InFakeTime{}.TestRepository(t, func(t *testing.T) conformance.Store {
		store, nothing := newFlawedStore("")(t), func() func() { return func() {} }
		store.Hang, store.CutListing, store.RefuseWrites = nothing, nothing, func() {}
		store.LoseReply = func(string) func() bool { return func() bool { return false } }
		return store
	})
	for _, name := range []string{"Hang", "CutListing", "LostReply", "RefusedWrite"} {
		if !strings.Contains(summary, "skipped "+name+":") {
			t.Errorf("want %s skipped in the summary %q", name, summary)
		}
	}
}

func TestConcurrencyBoundsTheHandles(t *testing.T) {
	conformance.InFakeTime{}.TestRepository(t, func(t *testing.T) conformance.Store {
		server := new(flawedServer)
		store := server.store()
		store.Concurrency, store.RingSize, store.Seed = 2, 20, 7
		store.Open = func() (core.XMLRepository, error) {
			if server.handles == store.Concurrency+2 {
				return nil, errors.New("too many connections")
			}
			return server.open()
		}
		return store
	})
}

// A closingDriver closes a client that the factory shares among its handles.
type closingDriver struct {
	core.XMLRepository
	client *flawedServer
}

func (d closingDriver) Close() error {
	d.client.disconnect()
	return nil
}

func TestHandlesMayShareAClient(t *testing.T) {
	summary := conformance.InFakeTime{}.TestRepository(t, func(*testing.T) conformance.Store {
		server := new(flawedServer)
		return conformance.Store{Open: func() (core.XMLRepository, error) {
			return closingDriver{&flawedHandle{flawedServer: server}, server}, nil
		}}
	})
	if !strings.Contains(summary, "skipped Reopen:") {
		t.Errorf("want Reopen skipped in the summary %q", summary)
	}
}

func TestTheRunEndsBySayingWhatWasSkipped(t *testing.T) {
	if os.Getenv(childVariable) != "" {
		conformance.TestRepository(t, func(t *testing.T) conformance.Store { return limitedStore(t, "", new(quota), false) })
		return
	}
	for _, verbosity := range []string{"-test.v=true", "-test.v=false"} {
		output, err := runChild(t, "summary", verbosity, "-test.run=^"+t.Name()+"$/^(EmptyStore|Hang|OneWinner)$")
		_, summary, _ := strings.Cut(output, "conformance: 1 passed, 0 failed, 2 skipped")
		if err != nil || !strings.Contains(summary, "skipped Hang: the factory gives no Store.Hang") || !strings.Contains(summary, "skipped OneWinner:") {
			t.Errorf("with %s, got %v:\n%s", verbosity, err, output)
		}
	}
}
