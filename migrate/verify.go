package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// verify takes a plan with nothing left to write, so every element has been
// found in the destination as it was last read.
func (r *run) verify(ctx context.Context, p *plan) error {
	var keys []*move
	for _, m := range p.moves {
		if m.from.Key != nil && !m.duplicate {
			keys = append(keys, m)
		}
	}
	results, failures := make([]KeyResult, len(keys)), make([]error, len(keys))
	err := forEach(ctx, len(keys), r.progress(PhaseVerify, len(keys)), func(i int) {
		results[i], failures[i] = r.verifyKey(ctx, p, keys[i])
	})
	if err != nil {
		return err
	}
	r.report.Keys = results

	failure := &Error{}
	before, after := copiesIn(r.first.destination), copiesIn(p.destination)
	for i, m := range keys {
		id := m.from.Key.ID
		if failures[i] == nil && after[id] > max(1, before[id]) {
			failures[i] = fmt.Errorf("%w: the destination now holds it %d times, and .NET refuses such a ring", ErrVerification, after[id])
		}
		if failures[i] != nil {
			failure.add(id.String(), failures[i])
		}
	}
	return failure.orNil()
}

func (r *run) verifyKey(ctx context.Context, p *plan, m *move) (KeyResult, error) {
	result := KeyResult{ID: core.KeyID(m.from.Key.ID), Revoked: p.destination.Revocations.Revokes(m.present.Key)}
	if p.source.Revocations.Revokes(m.from.Key) && !result.Revoked {
		return result, fmt.Errorf("%w: it is revoked in the source, and not in the destination", ErrVerification)
	}

	original, err := r.secrets.open(ctx, m.from)
	if err == nil {
		err = cmp.Or(m.unopened, original.unusable)
	}
	if err != nil {
		result.Reason = redact.Line(err.Error())
		return result, nil
	}

	copied, err := r.secrets.open(ctx, m.present)
	if err == nil && (copied.key == nil || !payloadCrosses(original.key, copied.key)) {
		err = errors.New("a payload from the source does not open with it")
	}
	switch {
	case err != nil:
	case result.Revoked && !p.source.Revocations.Revokes(m.from.Key):
		result.Reason = "the destination revokes it"
		return result, nil
	default:
		result.Opened = true
		return result, nil
	}
	result.Reason = redact.Line(err.Error())
	if core.IsOutage(err) {
		return result, fmt.Errorf("the destination's copy could not be verified: %w", err)
	}
	return result, fmt.Errorf("%w: in the destination %w", ErrVerification, err)
}

func copiesIn(v *view) map[guid.GUID]int {
	copies := make(map[guid.GUID]int, len(v.byID))
	for _, it := range v.items {
		if it.Key != nil {
			copies[it.Key.ID]++
		}
	}
	return copies
}
