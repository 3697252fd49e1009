package simulation

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A fault is how a link behaves.
type fault string

const (
	healthy   fault = "healthy"
	refused   fault = "refused"
	denied    fault = "denied"
	throttled fault = "throttled"
	slow      fault = "slow"
	silent    fault = "silent" // until its context ends
	deaf      fault = "deaf"   // until it is healed, when the call goes ahead
	panicking fault = "panicking"
	lagging   fault = "lagging"    // a read shows the past
	lostReply fault = "lost-reply" // the call takes effect, and fails
	rejecting fault = "rejecting"  // with an error that is no outage
	forgetful fault = "forgetful"  // the call succeeds, and has no effect
)

const lag = 20 * time.Second

var errReset = errors.New("connection reset")

// A link is one instance's way to one kind of driver call.
type link struct {
	name  string
	owner *instance

	mu      sync.Mutex
	fault   fault
	since   time.Time // when the fault, or health, began
	changed chan struct{}
	failed  bool
	calls   int // since the invariants were last checked

	total atomic.Int64
	// takes is the running time that a call needs on top of its latency.
	takes atomic.Int64
}

// during returns how many calls began while something ran.
func (l *link) during(run func()) int {
	before := l.total.Load()
	run()
	return int(l.total.Load() - before)
}

// converse stands for the round trips of a call. They stand still while the
// process does, and the connection does not outlive a pause of a minute.
func (l *link) converse(ctx context.Context) error {
	const trips = 12
	takes, w := time.Duration(l.takes.Load()), l.owner.world
	for trip := 0; takes > 0 && trip < trips; trip++ {
		began := w.now()
		time.Sleep(takes / trips)
		l.owner.awaitThaw()
		if ctx.Err() != nil || w.since(began) > time.Minute {
			return fmt.Errorf("%w: %w", core.ErrUnavailable, errReset)
		}
	}
	return nil
}

func (l *link) set(f fault) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fault == f {
		return
	}
	if l.changed != nil {
		close(l.changed)
	}
	l.failed = l.failed || f != healthy
	l.fault, l.since, l.changed = f, l.owner.world.now(), make(chan struct{})
}

// has reports whether the link has been in one of these states for longer than d.
func (l *link) has(d time.Duration, faults ...fault) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range faults {
		if l.fault == f && l.owner.world.now().Sub(l.since) > d {
			return true
		}
	}
	return false
}

func (l *link) hasEverFailed() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failed
}

func (l *link) takeCalls() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	calls := l.calls
	l.calls = 0
	return calls
}

// call does the work part-way through its time, so that its answer is old when
// it arrives. The time varies with the link, so that no two instances tie.
func (l *link) call(ctx context.Context, work func(fault) error) error {
	l.owner.awaitThaw()
	defer l.owner.awaitThaw()
	l.mu.Lock()
	f, changed := l.fault, l.changed
	l.calls++
	l.mu.Unlock()
	l.total.Add(1)

	began := time.Now()
	latency := time.Millisecond + time.Duration(crc32.ChecksumIEEE([]byte(l.name+l.owner.name))%1e6)
	time.Sleep(latency)
	switch f {
	case refused:
		return fmt.Errorf("%w: %w", core.ErrUnavailable, errReset)
	case denied:
		return core.ErrDenied
	case throttled:
		return core.Throttled(errors.New("429"), 2*time.Second)
	case rejecting:
		return errors.New("the wrapping key is disabled")
	case forgetful:
		return nil
	case panicking:
		panic("index out of range")
	case silent:
		<-ctx.Done()
		return ctx.Err()
	case deaf:
		<-changed
		time.Sleep(latency + began.Sub(l.owner.world.began)%time.Millisecond)
	case slow:
		latency += driverTimeout / 2
	}
	err := cmp.Or(work(f), l.converse(ctx))
	time.Sleep(latency)
	if f == lostReply {
		return fmt.Errorf("%w: %w", core.ErrUnavailable, errReset)
	}
	return err
}

const storeName = "the simulated store"

type plainRepository struct{ in *instance }

func (r plainRepository) String() string { return storeName }

func (r plainRepository) read(ctx context.Context) (elements []core.Element, version core.Version, err error) {
	err = r.in.reads.call(ctx, func(f fault) error {
		if !r.in.world.store.admitsRead() {
			return core.Throttled(errors.New("rate exceeded"), 0)
		}
		ago := r.in.world.lag
		if f == lagging {
			ago = lag
			r.in.lagged.Store(true)
		}
		elements, version = r.in.world.store.at(ago)
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	return elements, version, nil
}

func (r plainRepository) write(ctx context.Context, version core.Version, elements ...core.Element) error {
	return r.in.writes.call(ctx, func(fault) error { return r.in.world.store.append(r.in, version, elements) })
}

func (r plainRepository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.read(ctx)
	return elements, err
}

func (r plainRepository) Store(ctx context.Context, element core.Element) error {
	return r.write(ctx, "", element)
}

type conditionalRepository struct{ plainRepository }

func (r conditionalRepository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	return r.read(ctx)
}

func (r conditionalRepository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	r.in.world.require(withinLimits, !r.in.world.limited || len(elements) == 1, "a batch of %d", len(elements))
	return r.write(ctx, version, elements...)
}

type limitedRepository struct{ conditionalRepository }

func (r limitedRepository) Limits() core.Limits {
	return core.Limits{MaxBatch: 1, MinRefreshInterval: r.in.world.interval}
}

const (
	vaultName          = "the simulated vault"
	ourCertificate     = "ours"
	foreignCertificate = "foreign"
)

// A vault only encodes.
type vault struct {
	in          *instance
	certificate string
}

type sealed struct {
	By    string `xml:"by,attr"`
	Value string `xml:",chardata"`
}

func (v vault) String() string { return vaultName }

func (v vault) DecryptorTypes() []string { return []string{"Simulation.Decryptor, Simulation"} }

func (v vault) Encrypt(ctx context.Context, element []byte) ([]byte, string, error) {
	err := v.in.wraps.call(ctx, func(fault) error { return nil })
	return fmt.Appendf(nil, `<sealed by=%q>%s</sealed>`, v.certificate, base64.StdEncoding.EncodeToString(element)), v.DecryptorTypes()[0], err
}

func (v vault) Decrypt(ctx context.Context, encrypted []byte, _ string) ([]byte, error) {
	var secret sealed
	if err := xml.Unmarshal(encrypted, &secret); err != nil || secret.By != v.certificate {
		return nil, errors.New("it is under another certificate")
	}
	if err := v.in.unwraps.call(ctx, func(fault) error { return nil }); err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(secret.Value)
}

func (v vault) DecryptAuthenticated(ctx context.Context, encrypted []byte, decryptorType string) ([]byte, error) {
	return v.Decrypt(ctx, encrypted, decryptorType)
}

// An escrow belongs to one start of an instance.
type escrow struct {
	in *instance

	mu       sync.Mutex
	accepted map[core.KeyID]bool
	// The last key that it was offered, and the circumstances.
	last        core.KeyID
	lastAt      time.Time
	lastVersion core.Version
	sawLast     bool // that version was old enough to have been read
}

func (e *escrow) Escrow(ctx context.Context, id core.KeyID, element core.Element) error {
	e.checkOffer(id, element)
	err := e.in.escrows.call(ctx, func(fault) error { return nil })
	e.mu.Lock()
	defer e.mu.Unlock()
	e.accepted[id] = e.accepted[id] || err == nil && ctx.Err() == nil
	return err
}
