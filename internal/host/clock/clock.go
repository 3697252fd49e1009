// Package clock measures time in a way that notices a process that was not
// running. The monotonic clock stands still while a machine is suspended, and
// the wall clock can be set back, so it takes both.
package clock

import (
	"time"

	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

// A Clock gives the wall time. Nil is the system's.
type Clock func() time.Time

// A Moment is a reading of both clocks.
type Moment struct {
	// Wall must be compared only with times that have no monotonic reading.
	Wall      time.Time
	Monotonic time.Time
}

// Now reads both clocks.
func (c Clock) Now() Moment {
	wall, monotonic := c.Both()
	return Moment{wall, monotonic}
}

// Both is Now for the warm path: a Moment is too large to stay in registers.
func (c Clock) Both() (wall, monotonic time.Time) {
	if c == nil {
		now := time.Now()
		return now, now
	}
	return c(), time.Now()
}

// Date is the wall time at the precision of a stored date.
func (m Moment) Date() time.Time { return ticks.Truncate(m.Wall) }

// Sub returns the time since an earlier moment, by the clock that moved further.
// A wall clock that went backwards may hide any length of time, so that counts too.
func (m Moment) Sub(earlier Moment) time.Duration {
	return max(m.Monotonic.Sub(earlier.Monotonic), m.Wall.Round(0).Sub(earlier.Wall).Abs())
}

// Lateness is more than the timers of a running process are late by, even on a busy machine.
const Lateness = 2 * time.Second
