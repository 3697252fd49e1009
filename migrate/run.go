package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/xmldoc"
)

const (
	// Each batch costs a read of both stores. Batches double in size, so that
	// a ring ten times the size takes only a few more of them.
	firstBatch = 128
	// Every round but the last few is lost to another writer, or catches up with one.
	maxRounds = 100
)

type run struct {
	options             Options
	source, destination *store
	secrets             *secrets
	report              *Report

	// Both by the digest of the source's element, which outlasts a round.
	outputs map[xmldoc.Digest]*item
	written map[xmldoc.Digest]bool

	first       *plan
	encryptedAs *string // see encryptorAtRest
}

func newRun(source, destination core.XMLRepository, options Options, report *Report) *run {
	r := &run{
		options:     options,
		source:      newStore("source", source, options.limits()),
		destination: newStore("destination", destination, options.limits()),
		secrets:     newSecrets(options),
		report:      report,
		outputs:     map[xmldoc.Digest]*item{},
		written:     map[xmldoc.Digest]bool{},
	}
	report.Plan.Source, report.Plan.Destination = r.source.name, r.destination.name
	return r
}

// converge plans afresh before each batch. That one rule handles a conflict,
// a source that grows, and the reading back of what was written.
func (r *run) converge(ctx context.Context) error {
	for range maxRounds {
		p, err := r.readAndPlan(ctx)
		if err != nil {
			return err
		}
		if r.first == nil {
			r.first = p
			if err := r.options.OnPlan(r.report.Plan); err != nil || r.options.DryRun {
				return err
			}
			continue // OnPlan may have waited for a person
		}

		switch pending := p.pending(); {
		case p.converted: // meanwhile the source may have gained a revocation
		case len(pending) > 0:
			if err := r.writeBatch(ctx, p, pending); err != nil && !errors.Is(err, core.ErrConflict) {
				return err
			}
		default:
			if settled, err := r.verifyAndSettle(ctx, p); settled || err != nil {
				return err
			}
		}
	}
	return r.destination.failed(ctx, "write", fmt.Errorf("%w, or the source did, %d times running", core.ErrConflict, maxRounds))
}

// readAndPlan reads the source first. If the two are one store, the
// destination then has everything, whoever else is writing.
func (r *run) readAndPlan(ctx context.Context) (*plan, error) {
	source, sourceErr := r.source.read(ctx)
	if sourceErr == nil && len(source.Entries) == 0 {
		return nil, fmt.Errorf("source: %w (%s); check its address", core.ErrEmptyRing, r.source.name)
	}
	if sourceErr != nil && ctx.Err() != nil {
		return nil, sourceErr
	}
	destination, destinationErr := r.destination.read(ctx)
	if err := errors.Join(sourceErr, destinationErr); err != nil {
		return nil, err
	}

	progress := func(int) {}
	if r.first == nil {
		progress = r.progress(PhasePlan, len(source.items))
	}
	p, err := r.plan(ctx, source, destination, progress)
	if err != nil {
		return nil, err
	}
	r.describe(ctx, p)
	return p, cmp.Or(ctx.Err(), p.refusal())
}

func (r *run) progress(phase Phase, total int) func(done int) {
	return func(done int) { r.options.OnProgress(Progress{Phase: phase, Done: done, Total: total}) }
}

// writeBatch keeps revocations in batches of their own, so that they have been
// read back before any key is written.
func (r *run) writeBatch(ctx context.Context, p *plan, pending []*move) error {
	progress := r.progress(PhaseWrite, r.report.Written+len(pending))
	progress(r.report.Written)

	batch := pending[:min(len(pending), max(firstBatch, len(p.destination.items)))]
	if end := slices.IndexFunc(batch, func(m *move) bool { return m.from.Revocation == nil }); end > 0 {
		batch = batch[:end]
	}
	elements := make([]core.Element, len(batch))
	for i, m := range batch {
		elements[i] = core.Element{Name: m.from.nameFor(m.name), XML: slices.Clone(m.output.XML)}
	}
	stored, err := r.destination.append(ctx, p.destination.version, elements)
	for _, m := range batch[:stored] {
		r.written[m.from.digest] = true
	}
	r.report.Written += stored
	progress(r.report.Written)
	return err
}

// verifyAndSettle looks at the source once more after the verification, which
// can take a while.
func (r *run) verifyAndSettle(ctx context.Context, p *plan) (settled bool, err error) {
	if err := r.verify(ctx, p); err != nil {
		return false, err
	}
	latest, err := r.source.read(ctx)
	if err != nil {
		return false, err
	}
	r.report.Verified = !slices.ContainsFunc(latest.items, func(it *item) bool { return p.source.copyOf(it) == nil })
	return r.report.Verified, nil
}
