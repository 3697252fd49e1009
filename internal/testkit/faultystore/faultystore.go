// Package faultystore is the store that misbehaves on a test's orders.
package faultystore

import (
	"context"
	"sync/atomic"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// A Read is one read of the store behind.
type Read func() ([]core.Element, core.Version, error)

// A ReadHook stands in for a read. It may call read, and alter what that returns.
type ReadHook func(ctx context.Context, read Read) ([]core.Element, core.Version, error)

// A WriteHook stands in for a write. It may call write, with these elements or others.
type WriteHook func(ctx context.Context, elements []core.Element, write func([]core.Element) error) error

// A Store counts its calls, and passes them through the hooks that are set.
// Hooks may be changed while it is in use.
type Store struct {
	// Behind holds the elements. Its own methods never fail on purpose.
	Behind        core.ConditionalRepository
	Reads, Writes atomic.Int64
	// Name and Declared are what String and Limits return.
	Name     string
	Declared core.Limits

	onRead  atomic.Pointer[ReadHook]
	onWrite atomic.Pointer[WriteHook]
}

// New returns a healthy, empty store.
func New() *Store { return Over(memory.New()) }

// Over returns a healthy store with the elements of another.
func Over(behind core.ConditionalRepository) *Store {
	return &Store{Behind: behind, Name: "faulty store"}
}

// OnRead sets the hook for reads. Nil removes it.
func (s *Store) OnRead(hook ReadHook) { s.onRead.Store(&hook) }

// OnWrite sets the hook for writes. Nil removes it.
func (s *Store) OnWrite(hook WriteHook) { s.onWrite.Store(&hook) }

// FailReads makes every read return err.
func (s *Store) FailReads(err error) {
	s.OnRead(func(context.Context, Read) ([]core.Element, core.Version, error) { return nil, "", err })
}

// FailWrites makes every write return err, with nothing stored.
func (s *Store) FailWrites(err error) {
	s.OnWrite(func(context.Context, []core.Element, func([]core.Element) error) error { return err })
}

// Heal removes both hooks.
func (s *Store) Heal() {
	s.OnRead(nil)
	s.OnWrite(nil)
}

func (s *Store) String() string { return s.Name }

// Limits implements [core.LimitedRepository].
func (s *Store) Limits() core.Limits { return s.Declared }

// Elements implements [core.XMLRepository].
func (s *Store) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := s.Snapshot(ctx)
	return elements, err
}

// Snapshot implements [core.ConditionalRepository].
func (s *Store) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	s.Reads.Add(1)
	read := func() ([]core.Element, core.Version, error) { return s.Behind.Snapshot(ctx) }
	if hook := s.onRead.Load(); hook != nil && *hook != nil {
		return (*hook)(ctx, read)
	}
	return read()
}

// Store implements [core.XMLRepository].
func (s *Store) Store(ctx context.Context, element core.Element) error {
	return s.write(ctx, []core.Element{element}, func(elements []core.Element) error {
		for _, element := range elements {
			if err := s.Behind.Store(ctx, element); err != nil {
				return err
			}
		}
		return nil
	})
}

// StoreIfUnchanged implements [core.ConditionalRepository].
func (s *Store) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	return s.write(ctx, elements, func(elements []core.Element) error { return s.Behind.StoreIfUnchanged(ctx, version, elements) })
}

func (s *Store) write(ctx context.Context, elements []core.Element, write func([]core.Element) error) error {
	s.Writes.Add(1)
	if hook := s.onWrite.Load(); hook != nil && *hook != nil {
		return (*hook)(ctx, elements, write)
	}
	return write(elements)
}

// Unconditional returns the same store, with no conditional append.
func (s *Store) Unconditional() core.XMLRepository { return unconditional{s, s} }

type unconditional struct {
	core.LimitedRepository
	store *Store
}

func (u unconditional) String() string { return u.store.Name }
