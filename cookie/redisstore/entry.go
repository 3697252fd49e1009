package redisstore

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/dataprotection/dataprotection/cookie"
	"github.com/dataprotection/dataprotection/core"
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

var errBadExpiry = fmt.Errorf("the entry in Redis is %w: absexp or sldexp is not a count of ticks", core.ErrDamaged)

// parseEntry reads the fields data, absexp and sldexp, as HMGET returns them.
func parseEntry(fields []any) (entry, error) {
	if len(fields) != 3 {
		return entry{}, fmt.Errorf("Redis is %w: it answered with %d fields, not 3", core.ErrUnavailable, len(fields))
	}
	data, exists := fields[0].(string)
	if !exists {
		return entry{}, cookie.ErrSessionEnded
	}
	expires, expiresOK := parseTicks(fields[1])
	sliding, slidingOK := parseTicks(fields[2])
	if !expiresOK || !slidingOK {
		return entry{}, errBadExpiry
	}
	const longest = math.MaxInt64 / int64(ticks.Tick)
	return entry{[]byte(data), ticks.ToTime(expires), time.Duration(min(sliding, longest)) * ticks.Tick}, nil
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

// slidingLife returns how long a read lets the entry live, or zero if it does not
// slide.
func (e entry) slidingLife(now time.Time) time.Duration {
	if e.sliding == 0 {
		return 0
	}
	life := e.sliding
	if !e.expires.IsZero() {
		life = min(life, e.expires.Sub(now))
	}
	return max(life, time.Millisecond)
}

// arguments are those of writeEntry.
func (e entry) arguments(mustExist bool, now time.Time) []any {
	expires, sliding, life := absent, absent, absent
	if !e.expires.IsZero() {
		expires, life = ticks.FromTime(e.expires), max(e.expires.UnixMilli()-now.UnixMilli(), 1)
	}
	if e.sliding != 0 {
		sliding = int64(e.sliding / ticks.Tick)
	}
	return []any{mustExist, e.data, expires, sliding, life}
}

// A script, so that no removal can come between the check and the write.
const writeEntry = `
local key, mustExist, data, absolute, sliding, life = KEYS[1], ARGV[1], ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
if mustExist == '1' and redis.call('HEXISTS', key, 'data') == 0 then return 0 end
if sliding == '-1' then sliding = redis.call('HGET', key, 'sldexp') or '-1' end
local idle = math.ceil(tonumber(sliding) / 10000)
if idle > 0 and (life < 0 or idle < life) then life = idle end
redis.call('HSET', key, 'data', data, 'absexp', absolute, 'sldexp', sliding)
if life < 0 then redis.call('PERSIST', key) else redis.call('PEXPIRE', key, string.format('%.0f', life)) end
return 1
`
