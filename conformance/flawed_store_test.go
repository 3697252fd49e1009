package conformance_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A flawedServer, with its handles, is a correct driver but for one flaw. It
// lists in pages, and has every hook.
type flawedServer struct {
	service
	flaw         string
	elements     []core.Element
	handles      int
	cut, full    bool
	losing, lost bool
}

const pageSize = 1000

func newFlawedStore(flaw string) func(*testing.T) conformance.Store {
	return func(*testing.T) conformance.Store { return (&flawedServer{flaw: flaw}).store() }
}

func (s *flawedServer) store() conformance.Store {
	return conformance.Store{
		Open: s.open, Break: s.disconnect, Deny: s.deny, Hang: s.hang, Secrets: []string{password},
		RefuseWrites: func() { s.locked(func() { s.full = true }) },
		Plant: func(entry []byte) {
			s.locked(func() { s.elements = append(s.elements, core.Element{Name: "planted", XML: entry}) })
		},
		CutListing: func() func() {
			s.locked(func() { s.cut = true })
			return func() { s.locked(func() { s.cut = false }) }
		},
		LoseReply: func(string) func() bool {
			s.locked(func() { s.losing, s.lost = true, false })
			return func() (lost bool) {
				s.locked(func() { lost = s.lost })
				return lost
			}
		},
	}
}

func (s *flawedServer) open() (core.XMLRepository, error) {
	s.locked(func() {
		if s.handles++; s.flaw == "wipes on open" {
			s.elements = nil
		}
	})
	return &flawedHandle{flawedServer: s, turn: make(chan struct{}, 1)}, nil
}

func (s *flawedServer) version() core.Version {
	if s.flaw == "takes its version from the first page" {
		return core.Version(strconv.Itoa(min(len(s.elements), pageSize)))
	}
	return core.Version(strconv.Itoa(len(s.elements)))
}

var rewrites = map[string][2]string{
	"drops comments":             {`<!--.*?-->`, ""},
	"drops namespaces":           {` xmlns="urn:one"`, ""},
	"loses astral characters":    {`[\x{10000}-\x{10FFFF}]`, "?"},
	"composes accents":           {"e\u0301 ", "\u00e9 "},
	"drops invisible characters": {"\ufeff", ""},
	"decodes percent signs":      {"%41", "A"},
	"collapses white space":      {`\s+`, " "},
	"drops revocations":          {`(?s)^<revocation.*`, "<other/>"},
}

var collisions = map[string]func(old, added core.Element) bool{
	"keeps only the last":          func(_, _ core.Element) bool { return true },
	"overwrites by name":           func(a, b core.Element) bool { return a.Name == b.Name },
	"overwrites by another case":   func(a, b core.Element) bool { return a.Name != b.Name && strings.EqualFold(a.Name, b.Name) },
	"overwrites by shortened name": func(a, b core.Element) bool { return fmt.Sprintf("%.1000s", a.Name) == fmt.Sprintf("%.1000s", b.Name) },
	"compares without case":        func(a, b core.Element) bool { return bytes.EqualFold(a.XML, b.XML) },
	"indexes a prefix":             func(a, b core.Element) bool { return fmt.Sprintf("%.900s", a.XML) == fmt.Sprintf("%.900s", b.XML) },
	"removes damage as it writes":  func(a, _ core.Element) bool { return malformed(a) },
}

func malformed(element core.Element) bool {
	_, err := xmldoc.Parse(element.XML)
	return err != nil
}

// add is called with the lock held.
func (s *flawedServer) add(element core.Element) {
	text := string(element.XML)
	if rewrite, ok := rewrites[s.flaw]; ok {
		text = regexp.MustCompile(rewrite[0]).ReplaceAllString(text, rewrite[1])
	}
	if collides, ok := collisions[s.flaw]; ok {
		s.elements = slices.DeleteFunc(s.elements, func(old core.Element) bool { return collides(old, element) })
	}
	switch s.flaw {
	case "truncates at 64 KiB", "truncates at its own limit":
		text = text[:min(len(text), 65535)]
	case "truncates just under 1 MiB":
		text = text[:min(len(text), 1_000_000)]
	case "splits characters between chunks":
		if len(text) > 8000 {
			text = strings.ToValidUTF8(text[:4001], "?") + strings.ToValidUTF8(text[4001:4002], "?") + strings.ToValidUTF8(text[4002:], "?")
		}
	case "stores twice":
		s.elements = append(s.elements, element)
	}
	if s.flaw != "keeps the caller's buffer" {
		element.XML = []byte(text)
	}
	s.elements = append(s.elements, element)
}

type flawedHandle struct {
	*flawedServer
	cache  []core.Element
	turn   chan struct{} // a lock that, like a mutex, heeds no context
	failed atomic.Bool
}

func (h *flawedHandle) request(ctx context.Context) error {
	switch h.flaw {
	case "ignores the context":
		ctx = context.WithoutCancel(ctx)
	case "looks at its context only on entry", "heeds only a deadline":
		if err := ctx.Err(); err != nil {
			return err
		}
		deadline, ok := ctx.Deadline()
		if ctx = context.WithoutCancel(ctx); ok && h.flaw == "heeds only a deadline" {
			limited, cancel := context.WithDeadline(ctx, deadline)
			defer cancel()
			ctx = limited
		}
	case "holds a mutex while it waits":
		h.turn <- struct{}{}
		defer func() { <-h.turn }()
	}
	switch err := h.reach(ctx); {
	case err == nil, h.flaw == "reports only the first failure" && h.failed.Swap(true):
		return nil
	case h.flaw == "hides a denial":
		return errors.New("403")
	case h.flaw == "shows its password in errors":
		return fmt.Errorf("user:%s@host: %w", password, err)
	case h.flaw == "calls a time-out damage":
		return fmt.Errorf("%w: %w", core.ErrDamaged, err)
	default:
		return err
	}
}

func (h *flawedHandle) String() string {
	if h.flaw == "shows its password in its name" {
		return "user:" + password + "@host"
	}
	return "host"
}

func (h *flawedHandle) Limits() (limits core.Limits) {
	switch h.flaw {
	case "truncates at its own limit":
		limits.MaxElementSize = 65536
	case "declares more than it takes":
		limits.MaxBatch = 200
	case "has limits that change":
		h.locked(func() { limits.MaxBatch = 5 + len(h.elements) })
	}
	return limits
}

func (h *flawedHandle) Close() error {
	h.locked(func() {
		if h.handles--; h.handles == 0 && h.flaw == "loses all with its last handle" {
			h.elements = nil
		}
	})
	return nil
}

func (h *flawedHandle) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := h.list(ctx)
	return elements, err
}

func (h *flawedHandle) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	elements, version, err := h.list(ctx)
	switch h.flaw {
	case "reads its version after the listing":
		time.Sleep(3 * time.Millisecond)
		h.locked(func() { version = h.version() })
	case "reads one page in a snapshot":
		elements = elements[:min(len(elements), pageSize)]
	}
	return elements, version, err
}

func (h *flawedHandle) list(ctx context.Context) (elements []core.Element, version core.Version, err error) {
	if err := h.request(ctx); err != nil {
		switch h.flaw {
		case "returns empty on failure":
			return nil, "", nil
		case "ends a listing at its own time-out":
			if h.timesOut(ctx) {
				return nil, "", nil
			}
		case "falls back to its cache":
			h.locked(func() { elements = h.cache })
			return elements, "", nil
		}
		return nil, "", err
	}
	var cut bool
	h.locked(func() {
		elements, version, cut = append([]core.Element{}, h.elements...), h.version(), h.cut
		if h.flaw == "serves stale reads" && h.cache != nil {
			elements = slices.Clone(h.cache)
		}
		h.cache = slices.Clone(elements)
	})
	if cut && len(elements) > pageSize {
		swallows := h.flaw == "swallows the error of a second page" || h.flaw == "ends a page at its own time-out" && h.timesOut(ctx)
		if elements = elements[:pageSize]; !swallows {
			err = errRefused
		}
	}
	if h.flaw == "fails when empty" && len(elements) == 0 {
		return nil, "", errors.New("no such key")
	}
	if h.flaw == "calls damage an outage" && slices.ContainsFunc(elements, malformed) {
		return nil, "", errors.New("syntax error")
	}
	return h.deliver(ctx, elements), version, err
}

// timesOut waits for more, and reports whether the client's own limit came first.
func (*flawedHandle) timesOut(ctx context.Context) bool { return wait.Sleep(ctx, 5*time.Second) }

// refusal is the server's answer to a write that has reached it.
func (h *flawedHandle) refusal() (refused bool, err error) {
	h.locked(func() { refused = h.full })
	switch h.flaw {
	case "never reads an acknowledgement":
		return refused, nil
	case "calls a refusal a conflict":
		return refused, core.ErrConflict
	}
	return refused, errors.New("disk full")
}

func (h *flawedHandle) deliver(ctx context.Context, elements []core.Element) (delivered []core.Element) {
	size := 0
	for i, element := range elements {
		switch size += len(element.XML); {
		case h.flaw == "reads one page" && i == pageSize,
			h.flaw == "reads one page of 1,024" && i == 1024,
			h.flaw == "ends a listing at 1 MB" && size > 1<<20,
			h.flaw == "ends a listing at 4 MiB" && size > 4<<20,
			h.flaw == "ends a listing with its context" && ctx.Err() != nil:
			return delivered
		case h.flaw == "skips a malformed element" && malformed(element),
			h.flaw == "skips what does not start like XML" && !bytes.HasPrefix(element.XML, []byte("<")),
			h.flaw == "skips other programs' entries" && element.Name == "planted":
			continue
		case h.flaw != "lends its own buffers":
			element.XML = bytes.Clone(element.XML)
		}
		delivered = append(delivered, element)
	}
	return delivered
}

// replyLost is called with the lock held, after a write has taken effect.
func (s *flawedServer) replyLost() bool {
	losing := s.losing
	s.losing, s.lost = false, s.lost || losing
	return losing
}

func (h *flawedHandle) Store(ctx context.Context, element core.Element) (err error) {
	switch err := h.request(ctx); {
	case err != nil && h.flaw == "quotes the element in errors":
		return fmt.Errorf("storing %s: %w", element.XML, err)
	case err != nil && h.flaw == "swallows write errors":
		return nil
	case err != nil:
		return err
	}
	if refused, err := h.refusal(); refused {
		return err
	}
	switch h.flaw {
	case "refuses long names":
		if len(element.Name) > 4000 {
			return errors.New("value too long")
		}
	case "leaves the start of what it refuses":
		if len(element.XML) > 8000 {
			element.XML, err = element.XML[:8000], errors.New("value too long")
		}
	case "drops a write under contention", "gives up under contention":
		elements, version, _ := h.list(ctx)
		time.Sleep(time.Millisecond)
		if h.flaw == "gives up under contention" {
			return h.StoreIfUnchanged(ctx, version, []core.Element{element})
		}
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
	h.mu.Lock()
	defer h.mu.Unlock()
	h.cache = nil
	h.add(element)
	switch lost := h.replyLost(); {
	case lost && h.flaw == "retries blindly":
		h.add(element)
	case lost && h.flaw == "calls a lost reply throttling":
		return core.Throttled(errRefused, 0)
	case lost:
		return errRefused
	}
	return err
}

func (h *flawedHandle) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	if h.flaw == "reports a conflict with part of a batch stored" && len(elements) > 1 {
		if err := h.StoreIfUnchanged(ctx, version, elements[:1]); err != nil {
			return err
		}
		count, _ := strconv.Atoi(string(version))
		return h.StoreIfUnchanged(ctx, core.Version(strconv.Itoa(count+1)), elements[1:])
	}
	if err := h.request(ctx); err != nil {
		return err
	}
	if refused, err := h.refusal(); refused {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	forgotten := h.flaw == "remembers only its last few versions" && len(version) < len(h.version())
	if version != h.version() && !strings.HasPrefix(h.flaw, "ignores the version") && !forgotten {
		return core.ErrConflict
	}
	switch h.flaw {
	case "checks, then writes", "ignores the version at a cold start":
		h.mu.Unlock()
		time.Sleep(time.Millisecond)
		h.mu.Lock()
	case "stores the first of a batch":
		elements = elements[:1]
	case "cuts a batch at 100":
		elements = elements[:min(len(elements), 100)]
	case "declares more than it takes":
		if len(elements) > 100 {
			return errors.New("too many items")
		}
	}
	for _, element := range elements {
		h.add(element)
	}
	switch lost := h.replyLost(); {
	case lost && h.flaw == "conflicts with its own retry":
		return core.ErrConflict
	case lost:
		return errRefused
	}
	return nil
}
