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
// The exception is a script on Garnet without --lua-transaction-mode.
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

// compareAndWrite takes a digest and commands, each after its length. The first
// command reads. If its reply has that digest, the script runs the others and
// returns an empty list. Otherwise it returns the reply, after its digest.
//
// The digest spares a writer from sending a whole ring back. Only the server
// computes it, so that FIPS mode, which forbids SHA-1, does not stand in the way.
const compareAndWrite = `
local taken = 1
local function run()
  local first, last = taken + 2, taken + 1 + tonumber(ARGV[taken + 1])
  taken = last
  return redis.call(ARGV[first], KEYS[1], unpack(ARGV, first + 1, last))
end

local reply = {redis.sha1hex('')}
for i, item in ipairs(run()) do
  reply[i + 1] = item or ''
  reply[1] = redis.sha1hex(reply[1] .. reply[i + 1])
end
if reply[1] ~= ARGV[1] then return reply end
while taken < #ARGV do run() end
return {}`

func (u *update) byScript(ctx context.Context) error {
	args, writes := Command{""}, []Command{}
	for writes != nil && ctx.Err() == nil {
		for _, command := range append([]Command{u.read}, writes...) {
			args = append(append(args, len(command)), command...)
		}
		reply, err := u.client.Eval(ctx, compareAndWrite, []string{u.key}, args...).Slice()
		if len(reply) == 0 {
			return err
		}
		args, writes = Command{reply[0]}, u.plan(reply[1:])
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
