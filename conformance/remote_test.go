package conformance_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/core"
)

var (
	errRemoteReset   = errors.New("connection reset")
	errRemoteChanged = fmt.Errorf("412: %w", core.ErrConflict)
)

// A link is a service that takes a little time to reach.
type link struct{ service }

// travel is one leg of a request.
func (l *link) travel(ctx context.Context) error {
	time.Sleep(20 * time.Microsecond)
	return l.reach(ctx)
}

type record struct{ key, value string }

// A remote is a key-value service with sorted, paged listings and transactions.
type remote struct {
	link

	values    map[string]string
	revision  int
	cut, full bool
	loseReply string
}

const (
	remotePage      = 100
	remotePartition = 300
	anyRevision     = -1
)

func newRemote() *remote { return &remote{values: map[string]string{}} }

// put writes all the records or none.
func (r *remote) put(ctx context.Context, ifRevision int, records []record) error {
	if err := r.travel(ctx); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if ifRevision != anyRevision && ifRevision != r.revision {
		return errRemoteChanged
	}
	if r.full {
		return errors.New("507")
	}
	var err error
	for _, record := range records {
		r.values[record.key] = record.value
		r.revision++
		if r.loseReply != "" && strings.Contains(record.value, r.loseReply) {
			r.loseReply, err = "", errRemoteReset
		}
	}
	return err
}

// A view is the records under a prefix at one revision.
type view struct {
	records  []record
	revision int
}

func (r *remote) view(ctx context.Context, prefix string) (view, error) {
	if err := r.travel(ctx); err != nil {
		return view{}, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	seen := view{revision: r.revision}
	for _, key := range slices.Sorted(maps.Keys(r.values)) {
		if strings.HasPrefix(key, prefix) {
			seen.records = append(seen.records, record{key, r.values[key]})
		}
	}
	return seen, nil
}

// A cursor is a place in a listing. The page that crosses into a new partition
// is empty.
type cursor struct {
	offset  int
	crossed bool
}

func (r *remote) page(ctx context.Context, of view, at cursor) ([]record, cursor, error) {
	if err := r.travel(ctx); err != nil {
		return nil, at, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.cut && at.offset > 0:
		return nil, at, errRemoteReset
	case at.offset > 0 && at.offset%remotePartition == 0 && !at.crossed:
		return nil, cursor{at.offset, true}, nil
	}
	end := min(at.offset+remotePage, len(of.records))
	return of.records[at.offset:end], cursor{offset: end}, nil
}
