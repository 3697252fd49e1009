package verdicts

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
)

var sequenceCount = flag.Int("sequences", 16, "how many sequences of commands to try")

const commandsPerSequence = 6

// A session is an operator who looks after one application, beside another, and slips.
type session struct {
	*fleet
	t      *testing.T
	dpctl  dpref.Program
	random *rand.Rand

	app, neighbour *application
	backup         string
}

// After a command that exits with 0 and no warning, whatever worked still works,
// in Go and in .NET, but for the payloads that the command was asked to revoke.
func TestACommandThatDoesNotWarnDoesNoHarm(t *testing.T) {
	f := newFleet(t)
	dpctl := dpref.Build(t, "github.com/dataprotection/dataprotection/cmd/dpctl")
	var mu sync.Mutex
	outcomes := map[string]int{}
	t.Run("sequence", func(t *testing.T) {
		for i := range *sequenceCount {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				s := &session{fleet: f, t: t, dpctl: dpctl.For(t), random: rand.New(rand.NewPCG(*seed, uint64(i)))}
				s.app = f.newApplication(t, oneOf(s, histories...), oneOf(s, f.old, f.old, ""))
				s.neighbour = f.newApplication(t, oneOf(s, histories...), oneOf(s, s.app.certificate, f.current))
				s.backup = s.newDirectory()
				for range commandsPerSequence {
					c := oneOf(s, s.create, s.create, s.revoke, s.move, s.merge, s.reprotect)()
					outcome := s.try(c)
					mu.Lock()
					outcomes[outcome]++
					outcomes[c.name+" "+outcome]++
					mu.Unlock()
				}
			})
		}
	})
	t.Log(outcomes)
	for _, want := range []string{"create silent", "revoke silent", "migrate silent", "reprotect silent", "warned", "failed"} {
		if outcomes["silent"] >= 20 && outcomes[want] == 0 {
			t.Errorf("no command was %q: %v", want, outcomes)
		}
	}
}

// Every revocation gives this warning. It is not counted, or none would be judged.
const standingWarning = "warning: restart the .NET instances now"

func (s *session) try(c command) (outcome string) {
	applications := []*application{s.app, s.neighbour}
	var before []health
	var stores []string
	asked := map[core.KeyID]bool{}
	for _, app := range applications {
		before, stores = append(before, app.examine(s.t)), append(stores, app.state(s.t))
		for _, key := range keysIn(s.t, app.store, time.Now()) {
			asked[key.ID] = c.revokes != nil && c.revokes(key)
		}
	}

	stdout, stderr, err := s.dpctl.Capture(c.stdin, c.args...)
	s.t.Logf("dpctl %s\n%s%s", strings.Join(c.args, " "), stdout, stderr)
	switch {
	case err != nil:
		return "failed"
	case strings.Contains(stdout, "warning [") || strings.Contains(strings.Replace(stderr, standingWarning, "", 1), "warning: "):
		if s.random.IntN(2) == 0 { // or else the restart is left out
			s.app.restart(s.t)
		}
		return "warned"
	case c.then != nil:
		c.then(stdout)
	}

	for i, app := range applications {
		after := app.examine(s.t)
		for name, protected := range before[i].payloads {
			switch {
			case asked[keyOf(protected)] && strings.HasPrefix(name, "row"):
			case after.payloads[name] == "":
				s.t.Fatalf("application %d has lost %s, in Go", i, name)
			case before[i].running[name] && !after.running[name]:
				s.t.Fatalf("application %d has lost %s, on a running .NET instance", i, name)
			}
		}
		if app.state(s.t) == stores[i] {
			continue // there is nothing new to show to .NET
		}
		if refusals := app.dotNetRefuses(s.t, after); len(refusals) > 0 {
			s.t.Fatalf("for application %d, .NET refuses %s", i, strings.Join(slices.Sorted(slices.Values(refusals)), "\n"))
		}
	}
	return "silent"
}

// state changes with the application's store, its keys or its column.
func (app *application) state(t *testing.T) string {
	return fmt.Sprint(app.store, keysIn(t, app.store, app.start), app.column)
}
