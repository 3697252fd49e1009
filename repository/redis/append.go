package redis

import (
	"context"
	"crypto/fips140"
	"crypto/sha1"
	"encoding/hex"
	"fmt"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// go-redis sends a command again when its reply is lost, and .NET refuses a
// ring with one key twice. So each script recognises its own earlier run. Both
// answer 1 if the entries are in the list, and 0 for a conflict.

// appendOnce takes one entry.
const appendOnce = `
for _, entry in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
  if entry == ARGV[1] then return 1 end
end
redis.call('RPUSH', KEYS[1], ARGV[1])
return 1`

// appendAtVersion takes a version, then the entries.
const appendAtVersion = `
local list = redis.call('LRANGE', KEYS[1], 0, -1)
local length, version = 0, redis.sha1hex('')
while version ~= ARGV[1] do
  length = length + 1
  if length > #list then return 0 end
  version = redis.sha1hex(version .. list[length])
end
if length == #list then
  for i = 2, #ARGV do redis.call('RPUSH', KEYS[1], ARGV[i]) end
  return 1
end
for i = 2, #ARGV do
  if list[length + i - 1] ~= ARGV[i] then return 0 end
end
return #ARGV > 1 and 1 or 0`

// versionOf chains a hash through the entries, as appendAtVersion does. SHA-1
// is the one hash that scripts have. It detects change and guards no secret, so
// FIPS 140-only mode, in which it would panic, does not apply.
func versionOf(entries []string) core.Version {
	hash := func(text string) string {
		var sum [sha1.Size]byte
		fips140.WithoutEnforcement(func() { sum = sha1.Sum([]byte(text)) })
		return hex.EncodeToString(sum[:])
	}
	version := hash("")
	for _, entry := range entries {
		version = hash(version + entry)
	}
	return core.Version(version)
}

// runAppend runs a script with args, followed by the elements.
func (r *Repository) runAppend(ctx context.Context, script string, args []any, elements []core.Element) error {
	for _, element := range elements {
		root, err := xmldoc.ParseForStorage(element.XML)
		if err != nil {
			return fmt.Errorf("refusing to store the %w element %.100q: %w", core.ErrDamaged, element.Name, err)
		}
		args = append(args, root.Bytes())
	}
	stored, err := call(ctx, r, func(ctx context.Context, client goredis.UniversalClient) (bool, error) {
		return client.Eval(ctx, script, []string{r.key}, args...).Bool()
	})
	if err == nil && !stored {
		return core.ErrConflict
	}
	return err
}
