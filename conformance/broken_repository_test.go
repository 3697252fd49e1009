package conformance_test

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

func TestBrokenRepositoriesAreCaught(t *testing.T) {
	testFlaws(t, []flaw{
		{"fails when empty", "EmptyStore", "must read as an empty ring"},
		{"keeps only the last", "ReadYourWrite", `"own-0", stored as "own-0", is missing`},
		{"stores twice", "ReadYourWrite", "came back twice"},
		{"serves stale reads", "SecondHandle", "no stale cache"},
		{"wipes on open", "SecondHandle", "opening a handle must keep what is stored"},
		{"truncates", "RoundTrip", "cut off"},
		{"drops comments", "RoundTrip", `"comments" came back altered`},
		{"drops namespaces", "RoundTrip", `"namespaces" came back altered`},
		{"loses astral characters", "RoundTrip", `"non-ascii" came back altered`},
		{"collapses white space", "RoundTrip", `"white-space" came back altered`},
		{"refuses long names", "HostileNames", "a name is only a hint"},
		{"overwrites by shortened name", "HostileNames", "no name may hide or overwrite"},
		{"overwrites by name", "RepeatedNames", "never overwrite one of the same name"},
		{"overwrites by another case", "RepeatedNames", "never overwrite one of the same name"},
		{"keeps the caller's buffer", "NoAliasing", "must copy the caller's buffer"},
		{"lends its own buffers", "NoAliasing", "Elements must return copies"},
		{"reads one page", "ManyElements", "read 1000 elements, want 1010"},
		{"ignores the context", "CancelledContext", "wraps context.Canceled"},
		{"returns empty on failure", "Failure", "Elements reported success on a failing store"},
		{"swallows write errors", "Failure", "Store reported success on a failing store"},
		{"drops a write under contention", "ConcurrentWriters", "must not lose each other's elements"},
		{"shows half a write", "ConcurrentWriters", "a write must be atomic"},
		{"ignores the version", "ConditionalAppend", "must refuse it with core.ErrConflict"},
		{"stores the first of a batch", "ConditionalAppend", "the whole of a batch"},
		{"checks, then writes", "OneWinner", "want exactly one"},
		{"ignores the version at a cold start", "ColdStart", "must make one key"},
		{"drops revocations", "KeyLifeCycle", "a revocation must reach every instance"},
	}, func(t *testing.T, flaw string) {
		conformance.TestRepository(t, func(*testing.T) conformance.Store {
			server := &flawedServer{flaw: flaw, met: make(chan struct{})}
			return conformance.Store{Open: server.open, Break: func() { server.locked(func() { server.down = true }) }}
		})
	})
}

// A flawedServer, with its handles, is a correct driver but for one flaw.
type flawedServer struct {
	flaw     string
	mu       sync.Mutex
	elements []core.Element
	down     bool
	arrived  int
	met      chan struct{}
}

func (s *flawedServer) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// meet holds the first caller until a second arrives, so that a race is certain.
func (s *flawedServer) meet() {
	s.locked(func() {
		if s.arrived++; s.arrived == 2 {
			close(s.met)
		}
	})
	select {
	case <-s.met:
	case <-time.After(time.Minute):
	}
}

func (s *flawedServer) open() (core.XMLRepository, error) {
	if s.flaw == "wipes on open" {
		s.locked(func() { s.elements = nil })
	}
	return &flawedHandle{flawedServer: s}, nil
}

func (s *flawedServer) reachable(ctx context.Context) (err error) {
	if s.flaw != "ignores the context" {
		err = ctx.Err()
	}
	s.locked(func() {
		if s.down {
			err = errors.New("connection refused")
		}
	})
	return err
}

func (s *flawedServer) version() core.Version { return core.Version(strconv.Itoa(len(s.elements))) }

func (s *flawedServer) add(element core.Element) {
	text := string(element.XML)
	replace := func(pattern, with string) { text = regexp.MustCompile(pattern).ReplaceAllString(text, with) }
	overwrite := func(collides func(a, b string) bool) {
		s.elements = slices.DeleteFunc(s.elements, func(old core.Element) bool { return collides(old.Name, element.Name) })
	}
	switch s.flaw {
	case "truncates":
		text = text[:min(len(text), 65535)]
	case "drops comments":
		replace(`<!--.*?-->`, "")
	case "drops namespaces":
		replace(` xmlns="urn:one"`, "")
	case "loses astral characters":
		replace(`[\x{10000}-\x{10FFFF}]`, "?")
	case "collapses white space":
		replace(`\s+`, " ")
	case "drops revocations":
		replace(`(?s)^<revocation.*`, "<other/>")
	case "keeps only the last":
		s.elements = nil
	case "stores twice":
		s.elements = append(s.elements, element)
	case "overwrites by name":
		overwrite(func(a, b string) bool { return a == b })
	case "overwrites by another case":
		overwrite(func(a, b string) bool { return a != b && strings.EqualFold(a, b) })
	case "overwrites by shortened name":
		overwrite(func(a, b string) bool { return a[:min(len(a), 1000)] == b[:min(len(b), 1000)] })
	}
	if s.flaw != "keeps the caller's buffer" {
		element.XML = []byte(text)
	}
	s.elements = append(s.elements, element)
}

type flawedHandle struct {
	*flawedServer
	cache []core.Element
}

func (h *flawedHandle) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := h.Snapshot(ctx)
	return elements, err
}

func (h *flawedHandle) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	if err := h.reachable(ctx); err != nil && h.flaw == "returns empty on failure" {
		return nil, "", nil
	} else if err != nil {
		return nil, "", err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	elements := append([]core.Element{}, h.elements...)
	switch {
	case h.flaw == "fails when empty" && len(elements) == 0:
		return nil, "", errors.New("no such key")
	case h.flaw == "lends its own buffers":
		return elements, h.version(), nil
	case h.flaw == "reads one page":
		elements = elements[:min(len(elements), 1000)]
	case h.flaw == "serves stale reads" && h.cache != nil:
		elements = slices.Clone(h.cache)
	}
	h.cache = slices.Clone(elements)
	for i := range elements {
		elements[i].XML = bytes.Clone(elements[i].XML)
	}
	return elements, h.version(), nil
}

func (h *flawedHandle) Store(ctx context.Context, element core.Element) error {
	if err := h.reachable(ctx); err != nil && h.flaw != "swallows write errors" {
		return err
	}
	switch h.flaw {
	case "refuses long names":
		if len(element.Name) > 4000 {
			return errors.New("value too long")
		}
	case "drops a write under contention":
		elements, _ := h.Elements(ctx)
		h.meet()
		h.locked(func() { h.elements = append(elements, element) })
		return nil
	case "shows half a write":
		// Each write is finished only by the next, so every reader sees a half.
		h.locked(func() {
			h.elements = h.elements[:max(len(h.elements)-1, 0)]
			h.add(element)
			h.add(core.Element{Name: "next", XML: element.XML[:20]})
		})
		return nil
	}
	h.locked(func() { h.cache = nil; h.add(element) })
	return nil
}

func (h *flawedHandle) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if err := h.reachable(ctx); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if version != h.version() && !strings.HasPrefix(h.flaw, "ignores the version") {
		return core.ErrConflict
	}
	switch h.flaw {
	case "checks, then writes", "ignores the version at a cold start":
		h.mu.Unlock()
		h.meet()
		h.mu.Lock()
	case "stores the first of a batch":
		elements = elements[:1]
	}
	for _, element := range elements {
		h.add(element)
	}
	return nil
}
