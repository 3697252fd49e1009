package migrate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/dotnetload"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A store is one side of a migration. Between reads it remembers the elements
// that have not changed, so that none is parsed or decrypted twice.
type store struct {
	*drivercall.Store[core.Element, core.Version]
	role, name string
	lifts      bool                     // nested keys count, as they do in the source alone
	sequence   core.SequencedRepository // nil if only a read gives the next version
	facts      contract.Facts

	// obstacles is for the store as it was first read, before this run wrote to it.
	obstacles func() ([]dotnetload.Obstacle, error)
	limits    *drivercall.Limits

	parsed, parsedLifted keyring.Cache
	items                map[*keyxml.Element]*item
}

func newStore(role string, repository core.XMLRepository, limits *drivercall.Limits) *store {
	s := &store{
		Store: drivercall.NewStore[core.Element, core.Version, core.Limits](repository, limits),
		role:  role, name: drivercall.Name(repository),
		facts: contract.FactsOf(repository), limits: limits,
	}
	s.sequence, _ = repository.(core.SequencedRepository)
	return s
}

// A view is a store at one read.
type view struct {
	*keyring.Ring
	stored  *keyring.Ring // as applications see it, with nothing lifted
	version core.Version
	items   []*item // one for each of Entries

	byID      map[guid.GUID]*item
	byDigest  map[xmldoc.Digest]*item
	byOutline map[xmldoc.Digest][]*item // of what is not a key, and has a secret
}

func (s *store) read(ctx context.Context) (*view, error) {
	got, err := s.Read(ctx, &s.parsed)
	ring := got.Ring
	if err = errors.Join(err, damageIn(ring)); err == nil && s.lifts {
		ring, err = lift(ring, &s.parsedLifted)
	}
	if err != nil {
		return nil, s.failed(ctx, "read", err)
	}
	v := s.index(ring, got.Version)
	v.stored = got.Ring
	if s.obstacles == nil {
		s.obstacles = sync.OnceValues(func() ([]dotnetload.Obstacle, error) {
			found, err := dotnetload.Obstacles(ctx, s.limits.NewBudget(), s.facts, got)
			return slices.DeleteFunc(found, func(o dotnetload.Obstacle) bool { return isSkippedByDotNet(o.Name) }), s.failed(ctx, "read", err)
		})
	}
	return v, nil
}

func (s *store) index(ring *keyring.Ring, version core.Version) *view {
	v := &view{
		Ring: ring, version: version,
		byID: map[guid.GUID]*item{}, byDigest: map[xmldoc.Digest]*item{}, byOutline: map[xmldoc.Digest][]*item{},
	}
	known := s.items
	s.items = make(map[*keyxml.Element]*item, len(ring.Entries))
	for _, entry := range ring.Entries {
		it := known[entry.Element]
		if it == nil {
			it = newItem(entry.Element)
		}
		s.items[entry.Element] = it
		v.items = append(v.items, it)
		if v.copyOf(it) != nil {
			continue
		}
		v.byDigest[it.digest] = it
		if it.Key != nil {
			v.byID[it.Key.ID] = it
		} else if it.encrypted || it.exposed {
			v.byOutline[it.outline] = append(v.byOutline[it.outline], it)
		}
	}
	return v
}

// copyOf finds the same element, as far as that shows with no secret opened.
func (v *view) copyOf(it *item) *item {
	if it.Key == nil {
		return v.byDigest[it.digest]
	}
	if other := v.byID[it.Key.ID]; other != nil && other.Key.Equal(it.Key) {
		return other
	}
	return nil
}

func (s *store) failed(ctx context.Context, op string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.Canceled): // no fault of the store's
		return ctx.Err()
	case ctx.Err() != nil && errors.Is(err, ctx.Err()): // nor is the run's own deadline an outage
		err = ctx.Err()
	}
	return fmt.Errorf("%s: %w", s.role, &core.StoreError{Store: s.name, Op: op, Err: err})
}
