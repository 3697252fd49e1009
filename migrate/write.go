package migrate

import (
	"context"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
)

// Each batch costs a read of both stores. Batches double in size, so that a
// ring ten times the size takes only a few more of them.
const firstBatch = 128

// nextBatch keeps revocations in batches of their own, so that they have been
// read back before any key is written.
func nextBatch(pending []*move, stored int) []*move {
	batch := pending[:min(len(pending), max(firstBatch, stored))]
	if end := slices.IndexFunc(batch, func(m *move) bool { return m.from.Revocation == nil }); end > 0 {
		return batch[:end]
	}
	return batch
}

// writeBatch takes as many calls as the destination needs. Each is conditional
// on a version at which the store holds what the plan saw, what this batch has
// added, and nothing else, so no other run can have stored the same key.
func (r *run) writeBatch(ctx context.Context, p *plan, pending []*move) error {
	progress := r.progress(PhaseWrite, r.report.Written+len(pending))
	progress(r.report.Written)

	batch := nextBatch(pending, len(p.destination.items))
	elements := make([]core.Element, len(batch))
	for i, m := range batch {
		elements[i] = m.element()
	}
	for done, version := 0, p.destination.version; ; {
		sent, err := r.destination.AppendAfter(ctx, version, elements[done:])
		stored := sent.Stored
		for _, m := range batch[done : done+stored] {
			r.written[m.from.digest] = true
		}
		done += stored
		r.report.Written += stored
		progress(r.report.Written)
		switch {
		case err != nil && r.wasCutShort(ctx, err, batch[done:]):
			return core.ErrConflict
		case err != nil || done == len(batch):
			return r.destination.failed(ctx, "write", err)
		}

		if version = r.destination.versionAfter(version, stored); version != "" {
			continue
		}
		latest, err := r.destination.read(ctx)
		if err != nil {
			return err
		}
		if len(latest.items) != len(p.destination.items)+done || slices.ContainsFunc(batch[:done], latest.lacks) {
			return core.ErrConflict
		}
		version = latest.version
	}
}

// wasCutShort recognises a store that writes a batch one element at a time, as
// a log does, and met another writer part-way. It cannot call that a conflict,
// since it has stored something. A write that timed out may still be running.
func (r *run) wasCutShort(ctx context.Context, err error, unconfirmed []*move) bool {
	if len(unconfirmed) == 1 || r.destination.Limits.MaxBatch == 1 || !r.destination.IsConditional() {
		return false
	}
	if errors.Is(err, core.ErrConflict) || errors.Is(err, context.DeadlineExceeded) {
		return false
	}
	latest, err := r.destination.read(ctx)
	return err == nil && !latest.lacks(unconfirmed[0])
}

func (v *view) lacks(m *move) bool { return v.copyOf(m.output) == nil }

// versionAfter returns "" if it takes a read to tell.
func (s *store) versionAfter(version core.Version, added int) (next core.Version) {
	if s.sequence != nil {
		_ = drivercall.Recovered(func() error { // a read will do
			next = s.sequence.VersionAfter(version, added)
			return nil
		})
	}
	return next
}
