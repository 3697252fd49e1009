package simulation

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

const applicationName = "shop"

var quiet = core.WithLogger(slog.New(slog.DiscardHandler))

// An instance is one host, which outlives its providers.
type instance struct {
	world *world
	name  string

	certificate string
	options     []core.Option // after the usual ones
	closed      atomic.Int64

	reads, writes, wraps, unwraps, escrows *link

	lagged atomic.Bool // a read that lags looks like a store that has lost its newest key
	skew   atomic.Int64
	frozen atomic.Pointer[chan struct{}]
	// Time that its clock lost cannot be noticed, and counts from this moment on.
	clockSteadyFrom time.Time
	clockMoved      atomic.Bool
	// Its timers have run, and its clock has not jumped, since this moment.
	runningSince atomic.Pointer[time.Time]
	callsCounted time.Time

	*life // nil while it is down
}

// A life is what one provider has been seen to do.
type life struct {
	provider  *core.Provider
	protector *core.Protector
	opened    map[*byte]time.Time // when each payload first opened
	refused   map[*storedKey]bool
	lastUsed  *storedKey // to protect
	lastMiss  time.Time  // when a call may last have reached the rate limit on reads
}

func newInstance(w *world, name string) *instance {
	in := &instance{world: w, name: name, certificate: ourCertificate, callsCounted: time.Now()}
	in.runningSince.Store(new(time.Time))
	newLink := func(name string) *link {
		l := &link{name: name, owner: in}
		l.set(healthy)
		return l
	}
	in.reads, in.writes, in.wraps, in.unwraps, in.escrows = newLink("reads"), newLink("writes"), newLink("wraps"), newLink("unwraps"), newLink("escrows")
	return in
}

func (in *instance) links() []*link {
	return []*link{in.reads, in.writes, in.wraps, in.unwraps, in.escrows}
}

func (in *instance) healAll() {
	in.thaw()
	for _, l := range in.links() {
		l.set(healthy)
	}
}

// A frozen instance stops wherever it next looks at the time or calls a driver.
// Its timers run out meanwhile, as they do under SIGSTOP.
func (in *instance) freeze() { in.frozen.CompareAndSwap(nil, new(make(chan struct{}))) }

func (in *instance) thaw() {
	if gate := in.frozen.Swap(nil); gate != nil {
		in.runningSince.Store(new(in.world.now()))
		close(*gate)
	}
}

func (in *instance) awaitThaw() {
	if gate := in.frozen.Load(); gate != nil {
		<-*gate
	}
}

func (in *instance) clock() time.Time {
	in.awaitThaw()
	return in.ownTime()
}

func (in *instance) ownTime() time.Time { return in.world.now().Add(time.Duration(in.skew.Load())) }

func (in *instance) repository() core.XMLRepository {
	switch plain := (plainRepository{in}); {
	case in.world.limited:
		return limitedRepository{conditionalRepository{plain}}
	case in.world.conditional:
		return conditionalRepository{plain}
	default:
		return plain
	}
}

func (in *instance) start() {
	w, logs := in.world, &protectingHandler{}
	in.skew.CompareAndSwap(0, int64(w.upTo(4*time.Minute)-2*time.Minute))
	options := []core.Option{
		core.WithLogger(slog.New(logs)), core.WithClock(in.clock), core.WithKeyLifetime(w.lifetime),
		core.WithKeyEscrow(&escrow{in: in, accepted: map[core.KeyID]bool{}}), core.WithPlaintextKeys(), core.WithDriverTimeout(driverTimeout),
		core.WithSuite(w.suite), core.WithApplicationName(applicationName), core.WithCloser(in),
	}
	if !w.limited {
		options = append(options, core.WithRefreshInterval(w.interval))
	}
	if w.encrypted {
		options = append(options, core.WithEncryptor(vault{in, in.certificate}))
	}
	if w.conditional && in.name == "C" {
		options = append(options, core.WithRestoreLostElements())
	}
	in.closed.Store(0)
	provider, err := core.Open(w.t.Context(), in.repository(), append(options, in.options...)...)
	w.note("%s starts: %v", in.name, err == nil)
	if in.untroubled() && in.options == nil {
		w.require(starts, err == nil, "%s: %v", in.name, err)
	}
	if err != nil {
		return
	}
	in.life = &life{provider: provider, protector: provider.Protector("simulation"), opened: map[*byte]time.Time{}, refused: map[*storedKey]bool{}}
	in.runningSince.Store(new(w.now()))
	if in.name == "B" && !leftOut("log-handler") {
		logs.protector.Store(in.protector)
	}
}

func (in *instance) stop() {
	if in.life == nil {
		return
	}
	if err := in.provider.Close(); err != nil {
		in.world.t.Errorf("closing %s: %v", in.name, err)
	}
	in.world.require(closesOnce, in.closed.Load() == 1, "%s: %d times", in.name, in.closed.Load())
	in.life = nil
}

// Close stands for the store's connections.
func (in *instance) Close() error {
	in.closed.Add(1)
	return nil
}

// guest starts one more instance, which the invariants leave out. Its life is
// nil if it could not start.
func (w *world) guest(certificate string, options ...core.Option) *instance {
	in := newInstance(w, fmt.Sprint("guest ", len(w.guests)+1))
	in.certificate, in.options = certificate, options
	in.skew.Store(1)
	w.guests = append(w.guests, in)
	in.start()
	return in
}

// A protectingHandler protects something for each line, as one that encrypts
// personal data would.
type protectingHandler struct {
	protector atomic.Pointer[core.Protector]
}

func (h *protectingHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h *protectingHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h *protectingHandler) WithGroup(string) slog.Handler            { return h }

func (h *protectingHandler) Handle(context.Context, slog.Record) error {
	if protector := h.protector.Load(); protector != nil {
		time.Sleep(time.Microsecond) // so that it does not race a step for random bytes
		_, err := protector.Protect(context.Background(), nil)
		return err
	}
	return nil
}
