package redisstore

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/redisclient"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
)

// absent is what the cache stores for an expiry that is not set.
const absent int64 = -1

// An entry is one hash of the cache. Its expiries are zero if it has none.
type entry struct {
	data    []byte
	expires time.Time
	sliding time.Duration
}

var errFieldCount = fmt.Errorf("Redis is %w: it answered HMGET with the wrong number of fields", core.ErrUnavailable)

// parseEntry reads the fields data, absexp and sldexp, as HMGET returns them.
func parseEntry(fields []any) (entry, error) {
	if len(fields) != 3 {
		return entry{}, errFieldCount
	}
	data, exists := fields[0].(string)
	if !exists {
		return entry{}, cookie.ErrSessionEnded
	}
	expires, expiresOK := parseTicks(fields[1])
	sliding, slidingOK := parseTicks(fields[2])
	if !expiresOK || !slidingOK {
		return entry{}, fmt.Errorf("%w: its entry in Redis is %w: absexp or sldexp is not a count of ticks", cookie.ErrInvalid, core.ErrDamaged)
	}
	return entry{[]byte(data), ticks.ToTime(expires), durationOf(sliding)}, nil
}

func durationOf(count int64) time.Duration {
	return time.Duration(min(count, int64(math.MaxInt64/ticks.Tick))) * ticks.Tick
}

// parseTicks returns zero for a field that is absent.
func parseTicks(field any) (count int64, ok bool) {
	text, present := field.(string)
	if !present {
		return 0, true
	}
	count, err := strconv.ParseInt(text, 10, 64)
	return max(count, 0), err == nil && count >= absent
}

// life returns how long the entry lives from now if nobody reads it, or zero if
// it has no end.
func (e entry) life(now time.Time) time.Duration {
	if e.expires.IsZero() && e.sliding == 0 {
		return 0
	}
	life := cmp.Or(e.sliding, math.MaxInt64)
	if !e.expires.IsZero() {
		life = min(life, e.expires.Sub(now))
	}
	return max(life, time.Millisecond)
}

// commands write the entry.
func (e entry) commands(now time.Time) []redisclient.Command {
	expires, expiry := absent, redisclient.Command{"persist"}
	if !e.expires.IsZero() {
		expires = ticks.FromTime(e.expires)
	}
	if life := e.life(now); life > 0 {
		expiry = redisclient.Command{"pexpire", life.Milliseconds()}
	}
	return []redisclient.Command{{"hset", "data", e.data, "absexp", expires, "sldexp", cmp.Or(int64(e.sliding/ticks.Tick), absent)}, expiry}
}
