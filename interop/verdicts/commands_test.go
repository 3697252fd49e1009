package verdicts

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// A command is one line that an operator types for the first application.
type command struct {
	name  string
	args  []string
	stdin string
	// revokes says which keys the line itself asks to revoke.
	revokes func(core.Key) bool
	// then is the step that follows, if the command exits with 0 and no warning.
	then func(stdout string)
}

func oneOf[T any](s *session, choices ...T) T { return choices[s.random.IntN(len(choices))] }

// usually returns what is right, and one time in four a slip.
func usually[T any](s *session, right T, slips ...T) T {
	if s.random.IntN(4) > 0 {
		return right
	}
	return oneOf(s, slips...)
}

func (s *session) newDirectory() string { return filepath.Join(s.t.TempDir(), "keys") }

func (s *session) date(days ...float64) string {
	return s.daysOn(oneOf(s, days...)).UTC().Format(time.RFC3339)
}

// ring is the application's store, or by a slip its neighbour's, the backup or a mistyped path.
func (s *session) ring() []string {
	return []string{"--store", usually(s, s.app.store, s.neighbour.store, s.backup, s.newDirectory())}
}

// certificate is the application's, or by a slip another or none.
func (s *session) certificate(flag string) []string {
	return usually(s, s.app.flag(flag), []string{flag, s.current}, []string{"--allow-plaintext"}, nil)
}

func (s *session) create() command {
	args := slices.Concat([]string{"keys", "create"}, s.ring(), s.certificate("--encryptor"),
		oneOf(s, nil, nil, []string{"--activation", "now"}, []string{"--activation", s.date(-20, -2, 0.5, 2.5, 4.5)}),
		usually(s, nil, []string{"--expiration", s.date(-1, 1, 2.7, 30)}, []string{"--suite", "AES_256_GCM"}))
	if s.app.certificate == "" && !slices.Contains(args, "--encryptor") {
		args = append(args, "--allow-plaintext")
	}
	return command{name: "create", args: args}
}

func (s *session) revoke() command {
	c := command{name: "revoke", args: append([]string{"keys", "revoke"}, s.ring()...)}
	keys := keysIn(s.t, s.app.store, time.Now())
	switch form := s.random.IntN(5); {
	case form == 0 || len(keys) == 0:
		c.args, c.revokes = append(c.args, "--all"), func(core.Key) bool { return true }
	case form <= 2:
		id := oneOf(s, keys...).ID
		c.args, c.revokes = append(c.args, "--id", id.String()), func(key core.Key) bool { return key.ID == id }
	default:
		date := s.date(-90, -35, -11, -3, -1, 2)
		c.args = append(c.args, "--all-before", date)
		c.revokes = func(key core.Key) bool { return key.Created.Before(must.Get(time.Parse(time.RFC3339, date))) }
	}
	return c
}

// move goes on, as the guide does, to deploy on the destination and destroy the source.
func (s *session) move() command {
	from := s.app.store
	to := oneOf(s, s.newDirectory(), s.backup, s.neighbour.store, usually(s, s.newDirectory(), from+"/.", filepath.Join(from, "new"), "memory:"))
	args := []string{"migrate", "--from", from, "--to", to}
	if s.random.IntN(3) == 0 {
		args = slices.Concat(args, s.app.flag("--decryptor"), s.certificate("--encryptor"))
	}
	return command{name: "migrate", args: args, then: func(string) {
		if from != s.neighbour.store && from != s.backup {
			must.Succeed(s.t, os.RemoveAll(from))
		}
		s.app.store = to
		s.app.restart(s.t)
	}}
}

// merge is a backup or a restore, or by a slip either with the neighbour's store.
func (s *session) merge() command {
	from, to := s.app.store, oneOf(s, s.backup, s.backup, s.neighbour.store)
	if s.random.IntN(2) == 0 {
		from, to = to, from
	}
	return command{name: "migrate", args: []string{"migrate", "--from", from, "--to", to}}
}

// reprotect goes on to write the column back. By a slip it runs on a copy of the
// ring. A stale copy is left out: nothing in it shows that it is not the ring.
func (s *session) reprotect() command {
	store := s.app.store
	if s.random.IntN(3) == 0 {
		store = s.newDirectory()
		must.Succeed(s.t, os.CopyFS(store, os.DirFS(s.app.store)))
	}
	return command{
		name: "reprotect", stdin: strings.Join(s.app.column, "\n") + "\n",
		args: slices.Concat([]string{"reprotect", "--lines", "--purpose", purpose, "--store", store}, s.certificate("--encryptor")),
		then: func(stdout string) { s.app.column = strings.Fields(stdout) },
	}
}
