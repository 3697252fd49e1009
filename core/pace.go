package core

import (
	"crypto/rand"
	"encoding/binary"
	mathrand "math/rand/v2"
	"time"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	defaultRefreshInterval = time.Minute
	firstRetry             = 250 * time.Millisecond
	slowestRetry           = 15 * time.Second
)

// A pace is how often a provider calls its store. It is immutable.
type pace struct {
	interval time.Duration
	// inTime is the oldest that the ring of a running provider gets, unless the
	// store fails.
	inTime time.Duration
	// rationed means that the store has a quota, which a whole fleet shares.
	rationed bool

	retries wait.Backoff // of a call to the store
	// Reads for unknown key ids: so many at once, and then one in each period.
	lookupBurst  int
	lookupPeriod time.Duration

	salt uint64
}

func newPace(c *config, limits Limits) pace {
	var salt [8]byte
	rand.Read(salt[:])
	p := pace{
		interval: max(defaultRefreshInterval, min(limits.MinRefreshInterval, day)), rationed: limits.MinRefreshInterval > 0,
		retries: wait.Backoff{First: firstRetry, Limit: slowestRetry}, lookupBurst: 5, lookupPeriod: time.Second,
		salt: binary.BigEndian.Uint64(salt[:]),
	}
	if c.refreshInterval != nil {
		p.interval = *c.refreshInterval
	}
	if p.rationed {
		p.retries = wait.Backoff{First: max(firstRetry, p.interval/60), Limit: max(slowestRetry, p.interval/2)}
		p.lookupBurst, p.lookupPeriod = 2, max(p.lookupPeriod, p.interval/2)
	}
	p.inTime = p.interval + min(c.driverTimeout, 365*day)
	return p
}

// jitter takes up to a tenth off, so that a fleet drifts apart. It does not
// depend on the order in which goroutines ask, so a simulation can be repeated.
func (p pace) jitter(d time.Duration) time.Duration {
	random := mathrand.NewPCG(p.salt, uint64(time.Now().UnixNano())).Uint64()
	return d - time.Duration(random%uint64(d/10+1))
}

// backoff is the wait after an error and so many earlier ones. It is longer
// than the limit only if the service asked for that.
func (p pace) backoff(b wait.Backoff, failures int, err error) time.Duration {
	return max(p.jitter(b.Exactly(failures)), min(contract.RetryAfter(err), p.interval))
}

// retry is the back-off for a call to the store.
func (p pace) retry(failures int, err error) time.Duration {
	return min(p.backoff(p.retries, failures, err), p.jitter(p.interval))
}
