package redisclient

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A Command is a name and arguments, without the key that goes between them.
type Command []any

// A Change says what to write, given the reply to a read, in which nil has
// become "". It returns no command if there is nothing to do.
//
// It is asked again whenever the key has changed meanwhile. That may be by its
// own commands, since go-redis sends a request again when the reply is lost, so
// it must recognise them unless they are harmless to repeat.
type Change func(found []string) ([]Command, error)

// Update reads a key with a command whose reply is an array, and applies a change
// in one atomic step with that read. An error of the change is returned as it is.
//
// It uses a script or, where EVAL is refused, WATCH and MULTI. The server itself
// makes either atomic against any other writer, so the two kinds exclude each other.
func (c *Client) Update(ctx context.Context, key string, read Command, change Change) error {
	verdict, err := Call(ctx, c, func(client goredis.UniversalClient) (error, error) {
		u, noScripts := &update{client: client, key: key, read: read, change: change}, c.noScripts.Load()
		first, second := u.byScript, u.byWatch
		if noScripts {
			first, second = second, first
		}
		err := first(ctx)
		if isRefusedCommand(err) {
			if other := second(ctx); !isRefusedCommand(other) {
				c.noScripts.Store(!noScripts)
				err = other
			}
		}
		return u.verdict, err
	})
	return cmp.Or(err, verdict)
}

// isRefusedCommand is false for a command that fails inside a script, by when
// others may have had their effect.
func isRefusedCommand(err error) bool {
	return says(err, "NOPERM", "unknown command", "scripting support disabled") && !says(err, "@user_script")
}

type update struct {
	client  goredis.UniversalClient
	key     string
	read    Command
	change  Change
	verdict error // of the last change
}

// plan returns the commands that the change wants for a reply.
func (u *update) plan(reply []any) (commands []Command) {
	var found []string
	for _, item := range reply {
		text, _ := item.(string)
		found = append(found, text)
	}
	commands, u.verdict = u.change(found)
	return commands
}

// compareAndWrite takes lists, each after its length: a command that reads, the
// reply that it is expected to give, and commands that write. If the reply is
// as expected, it runs them and returns 1. Otherwise it returns the reply.
const compareAndWrite = `
local taken = 0
local function list()
  local items, length = {}, tonumber(ARGV[taken + 1])
  for i = 1, length do items[i] = ARGV[taken + 1 + i] end
  taken = taken + 1 + length
  return items
end
local function run(command) return redis.call(command[1], KEYS[1], unpack(command, 2)) end

local found = run(list())
if taken == #ARGV then return found end
local expected = list()
if #found ~= #expected then return found end
for i = 1, #expected do
  if (found[i] or '') ~= expected[i] then return found end
end
while taken < #ARGV do run(list()) end
return 1`

func (u *update) byScript(ctx context.Context) error {
	var writes []any
	for ctx.Err() == nil {
		reply, err := u.client.Eval(ctx, compareAndWrite, []string{u.key}, slices.Concat(Command{len(u.read)}, u.read, writes)...).Result()
		current, unwritten := reply.([]any)
		if !unwritten {
			return err
		}
		commands := u.plan(current)
		if commands == nil {
			return nil
		}
		writes = nil
		for _, command := range slices.Concat([]Command{current}, commands) { // go-redis sends nil as ""
			writes = append(append(writes, len(command)), command...)
		}
	}
	return ctx.Err()
}

func (u *update) byWatch(ctx context.Context) error {
	withKey := func(command Command) []any { return slices.Insert(slices.Clone(command), 1, any(u.key)) }
	for conflicts := 0; ; conflicts++ {
		err := u.client.Watch(ctx, func(tx *goredis.Tx) error {
			// Try an empty transaction first: if MULTI were denied, the writes that
			// are sent along with it would run unguarded. Its EXEC ends the watch.
			reads := tx.Pipeline()
			reads.Do(ctx, "multi")
			reads.Do(ctx, "exec")
			reads.Do(ctx, "watch", u.key)
			reply := reads.Do(ctx, withKey(u.read)...)
			if _, err := reads.Exec(ctx); errors.Is(err, goredis.Nil) {
				return goredis.TxFailedErr
			} else if err != nil {
				return err
			}
			current, err := reply.Slice()
			if err != nil {
				return err
			}
			writes := tx.TxPipeline()
			for _, command := range u.plan(current) {
				writes.Do(ctx, withKey(command)...)
			}
			results, err := writes.Exec(ctx)
			for _, result := range results {
				if goredis.IsExecAbortError(err) { // which does not say why a command was refused
					err = cmp.Or(result.Err(), err)
				}
			}
			return err
		}, u.key)
		backoff := wait.Backoff{First: time.Millisecond, Limit: 50 * time.Millisecond}
		if !errors.Is(err, goredis.TxFailedErr) || !wait.Sleep(ctx, backoff.After(conflicts)) {
			return err
		}
	}
}
