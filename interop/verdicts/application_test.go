package verdicts

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// An application has Go and .NET instances on one store. None of them makes keys,
// so that nothing mends what a command has done.
type application struct {
	*fleet
	store       string
	certificate string   // the only one that it has, or "" for a plaintext ring
	column      []string // its stored payloads
	// known are the keys that its running .NET instances read when they last started.
	known map[core.KeyID]bool
}

// A history is the ring that an application starts with, in days from now.
type history struct {
	keys             [][3]float64 // creation, activation, expiration
	revokedAllBefore float64      // zero for no such revocation
}

var histories = []history{
	{keys: [][3]float64{{-30, -30, 60}}},
	{keys: [][3]float64{{-100, -100, -10}, {-12, -10, 78}}},
	{keys: [][3]float64{{-88.5, -88.5, 1.5}, {-1.1, 1.5, 89}}},
	{keys: [][3]float64{{-120, -120, -30}, {-85, -85, 5}}, revokedAllBefore: -86},
	{keys: [][3]float64{{-40, -40, 50}, {-5, -5, 85}}, revokedAllBefore: -6},
}

func (f *fleet) daysOn(days float64) time.Time {
	return f.start.Add(time.Duration(days * float64(day)))
}

func (f *fleet) newApplication(t *testing.T, h history, certificate string) *application {
	app := &application{fleet: f, certificate: certificate}
	var elements []string
	for _, days := range h.keys {
		xml := string(keyxml.NewKey(guid.New(), must.Get(payload.ParseSuite("AES_256_CBC+HMACSHA256")), f.daysOn(days[0]), f.daysOn(days[1]), f.daysOn(days[2])))
		if certificate != "" {
			xml = f.rewrapped(xml, certificate)
		}
		key := f.templateOf(xml).newKey()
		if elements = append(elements, key.xml); h.revokedAllBefore == 0 || days[0] >= h.revokedAllBefore {
			app.column = append(app.column, key.payload)
		}
	}
	if h.revokedAllBefore != 0 {
		elements = append(elements, string(keyxml.Revocation{All: true, Before: f.daysOn(h.revokedAllBefore)}.Marshal(f.start, "")))
	}
	app.store = f.store(t, false, elements...)
	app.restart(t)
	return app
}

func (app *application) restart(t *testing.T) {
	app.known = map[core.KeyID]bool{}
	for _, key := range keysIn(t, app.store, time.Now()) {
		app.known[key.ID] = true
	}
}

// keysIn returns none for a store that cannot be read.
func keysIn(t *testing.T, store string, at time.Time) []core.Key {
	manager := must.Get(dataprotection.OpenKeyManager(t.Context(), store, core.WithLogger(quiet), core.WithClock(func() time.Time { return at })))
	defer manager.Close()
	keys, _ := manager.List(t.Context())
	return keys
}

func keyOf(protected string) core.KeyID {
	return core.KeyID(guid.FromWire([16]byte(must.Get(base64.RawURLEncoding.DecodeString(protected))[4:20])))
}

// flag returns the flag with the application's certificate, if it has one.
func (app *application) flag(name string) []string {
	if app.certificate == "" {
		return nil
	}
	return []string{name, app.certificate}
}

// The moments, in days from now, at which a new payload must open.
var moments = []float64{0, 3}

// health is what works for an application, each thing under a name that outlasts a command.
type health struct {
	payloads map[string]string // those that Go opens
	running  map[string]bool   // of those, the ones whose key a running .NET instance has
}

func rowName(i int) string        { return fmt.Sprint("row ", i) }
func newName(days float64) string { return fmt.Sprint("a new payload in ", days, " days") }

func (app *application) examine(t *testing.T) health {
	h := health{map[string]string{}, map[string]bool{}}
	for _, days := range moments {
		at := time.Now().Add(time.Duration(days * float64(day)))
		options := []core.Option{core.WithoutKeyGeneration(), core.WithLogger(quiet), core.WithDriverTimeout(time.Minute), core.WithClock(func() time.Time { return at })}
		if app.certificate != "" {
			options = append(options, core.WithDecryptors(app.encryptors[app.certificate]))
		}
		provider, err := dataprotection.Open(t.Context(), app.store, options...)
		if err != nil {
			continue
		}
		defer provider.Close()
		protector := provider.Protector(purpose)
		// With no default key a provider falls back on an expired one, which does not count.
		if fresh, err := protector.ProtectString(t.Context(), "new"); err == nil &&
			slices.ContainsFunc(keysIn(t, app.store, at), func(key core.Key) bool { return key.Default && key.ID == keyOf(fresh) }) {
			h.payloads[newName(days)], h.running[newName(days)] = fresh, days > 1 || app.known[keyOf(fresh)]
		}
		for i, stored := range app.column {
			if _, err := protector.UnprotectString(t.Context(), stored); err == nil && days == 0 {
				h.payloads[rowName(i)], h.running[rowName(i)] = stored, app.known[keyOf(stored)]
			}
		}
	}
	return h
}

// dotNetRefuses starts .NET on the store, and returns what it will not open. For
// a new payload, .NET must also choose the same default key.
func (app *application) dotNetRefuses(t *testing.T, h health) (refusals []string) {
	flags := append(app.flag("--decryptor"), "--store", app.store, "--no-generate")
	instance := app.dotnet.For(t).Lines(append([]string{"unprotect", "--purpose", purpose}, flags...)...)
	defer instance.Kill()
	for name, protected := range h.payloads {
		if _, err := instance.Ask(protected); err != nil {
			refusals = append(refusals, fmt.Sprintf("%s: %v", name, err))
		}
	}
	for _, days := range moments {
		fresh := h.payloads[newName(days)]
		if fresh == "" {
			continue
		}
		at := time.Now().Add(time.Duration(days * float64(day))).UTC().Format(time.RFC3339Nano)
		output := app.dotnet.For(t).MustRun("", append([]string{"keys", "resolve", "--at", at}, flags...)...)
		var resolved struct{ Default core.KeyID }
		if must.Succeed(t, json.Unmarshal([]byte(output), &resolved)); resolved.Default != keyOf(fresh) {
			refusals = append(refusals, fmt.Sprintf("%s: Go takes key %s, and .NET %s", newName(days), keyOf(fresh), strings.TrimSpace(output)))
		}
	}
	return refusals
}
