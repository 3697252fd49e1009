package awsclient

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	numberPrefix  = "element-"
	maxCollisions = 100
)

var collisionBackoff = wait.Backoff{First: 20 * time.Millisecond, Limit: time.Second}

// ErrTaken is wrapped, beside the [*Error], when a name is in use.
var ErrTaken = errors.New("the name is taken")

// Names is a store that can create an entry only if its name is free. Names
// are relative to the ring.
type Names interface {
	List(ctx context.Context) ([]string, error)
	// Create stores element.XML as it is.
	Create(ctx context.Context, name string, element core.Element) error
	Read(ctx context.Context, name string) ([]byte, error)
}

// A Log gives each write the next number. Writers that saw the same ring want
// the same name, so creating it is a conditional append of one element. That
// binds only Go writers: .NET chooses other names, and ignores them in reading.
type Log struct {
	names  Names
	suffix string

	last    atomic.Uint64 // the latest number known to be taken, or 0
	chained atomic.Value  // the core.Version that the latest conditional append left, or ""
}

// NewLog returns a log whose names end in suffix.
func NewLog(names Names, suffix string) *Log { return &Log{names: names, suffix: suffix} }

func nameOf(number uint64, suffix string) string {
	return fmt.Sprintf("%s%06d%s", numberPrefix, number, suffix)
}

// numberOf returns 0 for a name that no log gave.
func numberOf(name, suffix string) uint64 {
	number, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(name, numberPrefix), suffix), 10, 63)
	if err != nil || nameOf(number, suffix) != name {
		return 0
	}
	return number
}

// PreviousName returns the name that a log with no suffix gave before this one, or "".
func PreviousName(name string) string {
	if number := numberOf(name, ""); number > 1 {
		return nameOf(number-1, "")
	}
	return ""
}

// The count tells a listing that missed an entry, as one can that runs beside
// two writes, from a whole one. It also shows what .NET has added.
type position struct{ last, count uint64 }

func (p position) version() core.Version { return core.Version(fmt.Sprintf("%d/%d", p.last, p.count)) }

func positionOf(version core.Version) (p position, ok bool) {
	_, err := fmt.Sscanf(string(version), "%d/%d", &p.last, &p.count)
	return p, err == nil
}

// VersionAfter is the version that a conditional append of so many elements leaves.
func VersionAfter(version core.Version, added int) core.Version {
	p, ok := positionOf(version)
	if !ok || added < 0 {
		return ""
	}
	return position{p.last + uint64(added), p.count + uint64(added)}.version()
}

// Observe returns the version of a store with these names.
func (l *Log) Observe(names []string) core.Version {
	p := position{count: uint64(len(names))}
	for _, name := range names {
		p.last = max(p.last, numberOf(name, l.suffix))
	}
	l.last.Store(p.last)
	l.chained.Store(core.Version(""))
	return p.version()
}

// Confirm lists the store, and returns [core.ErrConflict] unless it is at version.
func (l *Log) Confirm(ctx context.Context, version core.Version) error {
	names, err := l.names.List(ctx)
	if err == nil && l.Observe(names) != version {
		return core.ErrConflict
	}
	return err
}

// Append adds an element under the next number that is free.
func (l *Log) Append(ctx context.Context, element core.Element) error {
	var tried uint64
	for collisions := range maxCollisions {
		if collisions > 0 || l.last.Load() == 0 {
			names, err := l.names.List(ctx)
			if err != nil {
				return err
			}
			l.Observe(names)
		}
		tried = max(tried, l.last.Load()) + 1 // a listing may lag behind a write
		if err := l.create(ctx, tried, element); !errors.Is(err, core.ErrConflict) {
			return err
		}
		wait.Sleep(ctx, rand.N(collisionBackoff.After(collisions)))
	}
	return fmt.Errorf("%w: other writers took the next name first, %d times running", core.ErrUnavailable, maxCollisions)
}

// AppendAt is StoreIfUnchanged. A run of calls, each at the version that the
// one before it left, lists the store only once.
func (l *Log) AppendAt(ctx context.Context, version core.Version, elements []core.Element) error {
	if version == "" || version != l.chained.Load() || len(elements) == 0 {
		if err := l.Confirm(ctx, version); err != nil {
			return err
		}
	}
	p, _ := positionOf(version)
	for i, element := range elements {
		if err := l.create(ctx, p.last+uint64(i)+1, element); err != nil {
			return AfterStoring(i, err)
		}
	}
	l.chained.Store(VersionAfter(version, len(elements)))
	return nil
}

// create returns core.ErrConflict if the number is another writer's.
func (l *Log) create(ctx context.Context, number uint64, element core.Element) error {
	name := nameOf(number, l.suffix)
	err := l.names.Create(ctx, name, element)
	switch taken := errors.Is(err, ErrTaken); {
	case taken && !Answer(err).Repeated:
		return core.ErrConflict
	case taken: // perhaps by an attempt whose reply was lost
		stored, err := l.names.Read(ctx, name)
		if err != nil {
			return perhapsStored(err)
		}
		if !bytes.Equal(stored, element.XML) {
			return core.ErrConflict
		}
	case err != nil:
		return AfterStoring(0, err)
	}
	l.last.Store(number)
	return nil
}

// AfterStoring is the error of a write that failed after it had stored so many
// elements. A conflict and throttling both promise that nothing was stored.
func AfterStoring(stored int, err error) error {
	promisesNothingStored := errors.Is(err, core.ErrConflict) || errors.Is(err, core.ErrThrottled)
	switch {
	case promisesNothingStored && stored > 0:
		return fmt.Errorf("%w: stopped after storing %d elements: %s", core.ErrUnavailable, stored, err.Error())
	case promisesNothingStored && Answer(err).Repeated:
		return perhapsStored(err)
	}
	return err
}

func perhapsStored(cause error) error {
	const text = "a reply was lost, and the element may have been stored"
	if errors.Is(cause, core.ErrThrottled) {
		return fmt.Errorf("%w: %s: %s", core.ErrUnavailable, text, cause.Error())
	}
	return fmt.Errorf("%s: %w", text, cause)
}
