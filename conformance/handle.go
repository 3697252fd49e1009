package conformance

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

// A handle is a driver as the cases use it. Its exported methods wait out
// throttling, and never store twice in doing so. Those named try make one call.
type handle struct {
	c           *testCase
	driver      core.XMLRepository
	conditional core.ConditionalRepository // nil if the driver is not
	limits      core.Limits
	release     func()

	retryFor time.Duration
	onLook   func() // see watchedContext
}

// An operation is a call of one method.
type operation struct {
	method   string
	elements []core.Element // nil for a read
	version  core.Version   // the condition of StoreIfUnchanged
}

func plainWrite(element core.Element) operation {
	return operation{"Store", cloneAll([]core.Element{element}), ""}
}

func conditionalWrite(version core.Version, elements ...core.Element) operation {
	return operation{"StoreIfUnchanged", cloneAll(elements), version}
}

// An outcome is what came of an operation.
type outcome struct {
	operation
	read []core.Element
	at   core.Version // from Snapshot
	err  error
}

func (h handle) with(retryFor time.Duration) handle {
	h.retryFor = retryFor
	return h
}

// dawdling returns a handle that pauses between the first steps of its calls,
// which makes a race between them far more likely.
func (h handle) dawdling(steps int32) handle {
	var looks atomic.Int32
	h.onLook = func() {
		if looks.Add(1) <= steps {
			time.Sleep(time.Millisecond)
		}
	}
	return h
}

// batchSize is the largest batch up to want that the store says it can take.
func (h handle) batchSize(want int) int { return within(want, h.limits.MaxBatch) }

// elementSize is the same for the bytes of an element.
func (h handle) elementSize(want int) int { return within(want, h.limits.MaxElementSize) }

func within(want, limit int) int {
	if limit > 0 {
		return min(want, limit)
	}
	return want
}

// reads lists the ways to read.
func (h handle) reads() []operation {
	if h.conditional == nil {
		return []operation{readElements}
	}
	return []operation{readElements, readSnapshot}
}

// providersRead is the one that a provider uses.
func (h handle) providersRead() operation { return h.reads()[len(h.reads())-1] }

var readElements, readSnapshot = operation{method: "Elements"}, operation{method: "Snapshot"}

func (h handle) try(ctx context.Context, op operation) outcome {
	o, err := attempt(ctx, h.c, op.method, func(ctx context.Context) (o outcome, err error) {
		if h.onLook != nil {
			ctx = watchedContext{ctx, h.onLook}
		}
		switch op.method {
		case "Elements":
			o.read, err = h.driver.Elements(ctx)
		case "Snapshot":
			o.read, o.at, err = h.conditional.Snapshot(ctx)
		case "StoreIfUnchanged":
			err = h.conditional.StoreIfUnchanged(ctx, op.version, op.elements)
		default:
			if err = h.driver.Store(ctx, op.elements[0]); errors.Is(err, core.ErrConflict) {
				h.c.complain("Store has no condition, so it must wait or retry when others write, but it returned core.ErrConflict")
			}
		}
		return o, err
	})
	o.operation, o.err = op, err
	return o
}

// tryFor is try with a time limit.
func (h handle) tryFor(limit time.Duration, op operation) outcome {
	ctx, cancel := context.WithTimeout(h.c.ctx, limit)
	defer cancel()
	return h.try(ctx, op)
}

func (h handle) read(ctx context.Context, op operation) (got outcome, err error) {
	err = h.c.persist(ctx, reading, h.retryFor, func(ctx context.Context) error {
		got = h.try(ctx, op)
		return got.err
	})
	return got, describe(op.method+" failed:", err)
}

// write looks at the store before it repeats a call that may have had an effect.
func (h handle) write(ctx context.Context, w operation) error {
	var last error
	stored := 0
	err := h.c.persist(ctx, writing, h.retryFor, func(ctx context.Context) error {
		if mayHaveStored(last) {
			got, err := h.with(patiently).Elements(ctx)
			if err != nil {
				return errors.Join(last, err)
			}
			if stored = len(storedPrefix(got, w.elements)); stored > 0 {
				return nil
			}
		}
		last = h.try(ctx, w).err
		return last
	})
	if err != nil || stored == 0 {
		return err
	}
	// The condition held, and the call failed part-way.
	for _, element := range w.elements[stored:] {
		if err := h.Store(ctx, element); err != nil {
			return err
		}
	}
	return nil
}

func (h handle) Elements(ctx context.Context) ([]core.Element, error) {
	got, err := h.read(ctx, readElements)
	return got.read, err
}

func (h handle) Store(ctx context.Context, element core.Element) error {
	return h.write(ctx, plainWrite(element))
}

func (h handle) Limits() core.Limits { return h.limits }

// repository returns the handle for a provider, conditional only if the driver is.
func (h handle) repository() core.XMLRepository {
	if h.conditional == nil {
		return h
	}
	return conditionalHandle{h}
}

type conditionalHandle struct{ handle }

func (h conditionalHandle) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	got, err := h.read(ctx, readSnapshot)
	return got.read, got.at, err
}

func (h conditionalHandle) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return h.write(ctx, conditionalWrite(version, elements...))
}
