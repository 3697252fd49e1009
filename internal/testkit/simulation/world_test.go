package simulation

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

const (
	day           = 24 * time.Hour
	driverTimeout = 9730 * time.Millisecond // so that it ties with no other timer
	historyShown  = 30
)

// A setting is what holds for a world's whole life.
type setting struct {
	interval, lifetime   time.Duration
	conditional, limited bool
	encrypted            bool
	suite                core.Suite
	lag                  time.Duration // of every read behind the writes
	readsPerSecond       int           // the store's quota, or 0
	fleet                int
}

// A world is one seed's store, instances and time.
type world struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand

	setting

	began      time.Time
	suspended  atomic.Int64 // time that passed while no timer ran
	goroutines int          // before any instance started

	store        *store
	instances    []*instance
	guests       []*instance // with options of their own, so the invariants leave them out
	payloads     []payload
	damagedUntil time.Time

	mu        sync.Mutex
	history   []string
	exercised map[string]int
	broken    bool
}

// A payload is one that Protect returned.
type payload struct {
	sealed []byte
	key    *storedKey
}

func newWorld(t *testing.T, seed uint64, adjust func(*setting)) *world {
	w := &world{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), began: time.Now(), exercised: map[string]int{}}
	w.goroutines = runtime.NumGoroutine()
	w.interval = pick(w, 5*time.Second, time.Minute, time.Minute, time.Minute, 5*time.Minute, 5*time.Minute)
	w.lifetime = pick(w, 7*day, 30*day, 90*day)
	w.conditional, w.encrypted = !w.oneIn(4), !w.oneIn(4)
	w.limited = w.conditional && w.interval >= time.Minute && w.oneIn(4)
	w.suite, w.fleet = pick(w, core.AES256CBCHMACSHA256, core.AES128GCM), 3
	adjust(&w.setting)
	w.store = &store{world: w}
	w.note("interval %v, lifetime %v, conditional %v, limited %v, encrypted %v", w.interval, w.lifetime, w.conditional, w.limited, w.encrypted)
	for i := range w.fleet {
		in := newInstance(w, string(rune('A'+i)))
		w.instances = append(w.instances, in)
		in.start()
	}
	return w
}

// now is the true time.
func (w *world) now() time.Time { return time.Now().UTC().Add(time.Duration(w.suspended.Load())) }

// inTime is how long the invariants give a change to reach an instance.
func (w *world) inTime() time.Duration { return w.interval + driverTimeout }

func (w *world) oneIn(n int) bool { return w.random.IntN(n) == 0 }

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(1 + w.random.Int64N(int64(limit)))
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func (w *world) sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) note(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, fmt.Sprintf("%14v  ", w.now().Sub(w.began).Round(time.Millisecond))+fmt.Sprintf(format, args...))
}

// require may be called from any goroutine. It reports a seed's first breach.
func (w *world) require(rule string, holds bool, format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.exercised[rule]++
	if holds || w.broken {
		return
	}
	w.broken = true
	w.t.Errorf("BROKEN: %s\n%s\nat %v, after:\n%s\n%s\nTo repeat: go test ./internal/testkit/simulation -run '%s' -seed %d -seeds 1",
		rule, fmt.Sprintf(format, args...), w.now().Sub(w.began), w.history[0],
		strings.Join(w.history[max(1, len(w.history)-historyShown):], "\n"), w.t.Name(), w.seed)
}

// end leaves the bubble to fail the test if Close leaves a goroutine behind.
func (w *world) end() {
	for _, in := range slices.Concat(w.instances, w.guests) {
		in.healAll()
		in.stop()
	}
	time.Sleep(driverTimeout) // for the slow calls of our own drivers
}

func (w *world) keyManager(skew time.Duration, certificate string) *core.KeyManager {
	operator := newInstance(w, "operator")
	operator.skew.Store(int64(skew))
	options := []core.Option{quiet, core.WithClock(operator.clock), core.WithKeyLifetime(w.lifetime), core.WithPlaintextKeys()}
	if certificate != "" {
		options = append(options, core.WithEncryptor(vault{operator, certificate}))
	}
	manager, err := core.NewKeyManager(operator.repository(), options...)
	if err != nil {
		w.t.Fatal(err)
	}
	return manager
}
