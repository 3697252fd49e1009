package fleet_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const (
	fleetSize = 50
	dpctl     = "github.com/dataprotection/dataprotection/cmd/dpctl"
)

// Fifty clients and their server share this machine's few cores.
var patient = core.WithDriverTimeout(2 * time.Minute)

// startFleet opens providers at the same moment, each with its own connections.
func startFleet(t *testing.T, size int, start func() (*core.Provider, error)) []*core.Provider {
	fleet, errs := make([]*core.Provider, size), make([]error, size)
	together(size, func(i int) { fleet[i], errs[i] = start() })
	for i, provider := range fleet {
		if provider != nil {
			t.Cleanup(func() { must.Succeed(t, provider.Close()) })
		}
		if errs[i] != nil {
			t.Error(errs[i])
		}
	}
	if t.Failed() {
		t.FailNow()
	}
	return fleet
}

func wantAllToReadAll(t *testing.T, fleet []*core.Provider, payloads ...string) {
	for _, provider := range fleet {
		payloads = append(payloads, protect(t, provider))
	}
	for _, provider := range fleet {
		for _, payload := range payloads {
			must.Succeed(t, unprotect(t.Context(), provider, payload))
		}
	}
}

func TestColdStartMakesOneKey(t *testing.T) {
	onHosts(t, func(t *testing.T, h host) {
		createKey(t, h.ring("expired"), core.KeySpec{Activation: time.Now().Add(-100 * day), Expiration: time.Now().Add(-day)})
		for name, want := range map[string]int{"empty": 1, "expired": 2} {
			t.Run(name, func(t *testing.T) {
				wantAllToReadAll(t, startFleet(t, fleetSize, func() (*core.Provider, error) {
					return dataprotection.Open(t.Context(), h.ring(name), quiet, patient)
				}))
				wantKeys(t, h.ring(name), want)
			})
		}
	}, everyHost...)
}

// protectInProcesses starts the processes together, and returns their payloads.
func protectInProcesses(t *testing.T, program dpref.Program, size int, url string, flags ...string) []string {
	payloads := make([]string, size)
	together(size, func(i int) {
		payload, err := program.Run("hello", dotnetArgs("protect", url, flags...)...)
		if err != nil {
			t.Error(err)
		}
		payloads[i] = strings.TrimSpace(payload)
	})
	return payloads
}

func TestColdStartOfProcessesMakesOneKey(t *testing.T) {
	program := dpref.Build(t, dpctl)
	onHosts(t, func(t *testing.T, h host) {
		payloads := protectInProcesses(t, program.For(t), fleetSize, h.ring("ring"), "--timeout", "2m")
		wantKeys(t, h.ring("ring"), 1)
		wantAllToReadAll(t, []*core.Provider{open(t, h.ring("ring"))}, payloads...)
	}, everyHost...)
}

type unconditional struct{ core.XMLRepository }

func TestColdStartWithoutTheConditionalAppend(t *testing.T) {
	url := hosts["redis"](t).ring("ring")
	repository := openRepository(t, url)
	wantAllToReadAll(t, startFleet(t, fleetSize, func() (*core.Provider, error) {
		return core.Open(t.Context(), unconditional{repository}, quiet, patient)
	}))
	t.Logf("%d instances made %d keys", fleetSize, keyCount(t, url))
}

func TestColdStartBesideDotNet(t *testing.T) {
	dotnet, url := dpref.Native(t), t.TempDir()
	var payloads []string
	var starting sync.WaitGroup
	starting.Go(func() { payloads = protectInProcesses(t, dotnet, fleetSize, url) })
	defer starting.Wait()
	// .NET takes longer to start, so these have their ring before most of its keys exist.
	eventually(t, ".NET's first key", func() bool { return keyCount(t, url) > 0 })
	fleet := startFleet(t, 10, func() (*core.Provider, error) { return dataprotection.Open(t.Context(), url, quiet, patient) })
	starting.Wait()
	wantAllToReadAll(t, fleet, payloads...)
	t.Logf("%d .NET instances made %d keys", fleetSize, keyCount(t, url))
}
