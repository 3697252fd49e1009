package simulation

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed")
	seeds     = flag.Uint64("seeds", usualSeeds, "how many seeds to run")
	without   = flag.String("without", "", "steps and faults to leave out, by name, with commas between")
)

const usualSeeds, stepsPerSeed = 120, 60

func leftOut(name string) bool { return slices.Contains(strings.Split(*without, ","), name) }

// simulate takes random steps, and returns the world as it ended.
func simulate(t *testing.T, seed uint64) *world {
	return inWorld(t, seed, func(*setting) {}, func(w *world) {
		for range stepsPerSeed {
			w.step()
			w.checkInvariants()
		}
		w.healEverything()
		w.checkInvariants()
		w.checkRecovery()
	})
}

func inWorld(t *testing.T, seed uint64, adjust func(*setting), live func(*world)) (w *world) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that goroutines that wake together run in one order
	cryptotest.SetGlobalRandom(t, seed)             // key ids break ties, and seed each provider's jitter
	synctest.Test(t, func(t *testing.T) {
		w = newWorld(t, seed, adjust)
		defer w.end()
		live(w)
	})
	return w
}

func TestSimulation(t *testing.T) {
	exercised := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			for rule, count := range simulate(t, seed).exercised {
				exercised[rule] += count
			}
		})
	}
	t.Logf("times that each rule applied: %v", exercised)
	for _, rule := range rules {
		if exercised[rule] == 0 && *seeds >= usualSeeds && *without == "" && !t.Failed() {
			t.Errorf("no seed came to a point where this applies: %s", rule)
		}
	}
}

func TestSituations(t *testing.T) {
	for _, situation := range situations {
		for seed := *firstSeed; seed < *firstSeed+max(*seeds/20, 1); seed++ {
			t.Run(fmt.Sprint(situation.name, "/", seed), func(t *testing.T) {
				inWorld(t, seed, func(s *setting) {
					s.interval, s.lifetime, s.limited, s.encrypted, s.fleet = time.Minute, 7*day, false, true, 1
					situation.adjust(s)
				}, func(w *world) {
					w.checkInvariants()
					situation.live(w, w.instances[0])
				})
			})
		}
	}
}

// The race detector shuffles goroutines that wake together, which now and then
// changes a history. So each seed has a few tries.
func TestASeedGivesOneHistory(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+max(*seeds/60, 1); seed++ {
		var histories []string
		for len(slices.Compact(slices.Sorted(slices.Values(histories)))) == len(histories) {
			if len(histories) == 2 {
				t.Logf("seed %d needs a third try", seed)
			} else if len(histories) == 6 {
				t.Fatalf("seed %d gave six different histories", seed)
			}
			t.Run(fmt.Sprint(seed), func(t *testing.T) { histories = append(histories, strings.Join(simulate(t, seed).history, "\n")) })
			if t.Failed() || len(histories) == 0 {
				return
			}
		}
	}
}
