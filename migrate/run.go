package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

const (
	// Rounds that bring the end no nearer. Each is lost to another writer, or
	// catches up with one.
	maxIdleRounds = 100
	// How long one call goes on waiting for a store or a vault that throttles it.
	throttleTimeout = 5 * time.Minute
)

// While another run does the same work, this one reads less and less often.
var rivalBackoff = wait.Backoff{First: 10 * time.Millisecond, Limit: 10 * time.Second}

type run struct {
	options             Options
	source, destination *store
	secrets             *secrets
	report              *Report

	// Both by the digest of the source's element, which outlasts a round.
	outputs map[xmldoc.Digest]*item
	written map[xmldoc.Digest]bool

	first       *plan
	probe       sync.Once // see encryptorAtRest
	encryptedAs string
}

func newRun(source, destination core.XMLRepository, options Options, report *Report) *run {
	limits := &drivercall.Limits{Timeout: options.DriverTimeout, Logger: options.Logger, RetryFor: throttleTimeout}
	limits.Authenticated = options.AuthenticatedKeys
	r := &run{
		options:     options,
		source:      newStore("source", source, limits),
		destination: newStore("destination", destination, limits),
		secrets:     newSecrets(options, limits),
		report:      report,
		outputs:     map[xmldoc.Digest]*item{},
		written:     map[xmldoc.Digest]bool{},
	}
	r.source.lifts = true
	report.Plan.Source, report.Plan.Destination = r.source.name, r.destination.name
	return r
}

// converge plans afresh before each batch. That one rule handles a conflict,
// a source that grows, and the reading back of what was written.
func (r *run) converge(ctx context.Context) error {
	fewest, overtaken := math.MaxInt, 0
	for idle := 0; idle < maxIdleRounds; idle++ {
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

		pending := p.pending()
		nearer := len(pending) < fewest
		if nearer {
			fewest, idle = len(pending), 0
		}
		switch {
		case p.converted: // meanwhile the source may have gained a revocation
		case len(pending) > 0:
			switch err := r.writeBatch(ctx, p, pending); {
			case err == nil:
			case !errors.Is(err, core.ErrConflict):
				return err
			case nearer:
				wait.Sleep(ctx, rivalBackoff.After(overtaken)) // the next read notices the context's end
				overtaken++
			}
		default:
			if settled, err := r.verifyAndSettle(ctx, p); settled || err != nil {
				return err
			}
		}
	}
	return r.destination.failed(ctx, "write", fmt.Errorf("%w, or the source did, %d times running", core.ErrConflict, maxIdleRounds))
}

// readAndPlan reads the source first. If the two are one store, the
// destination then has everything, whoever else is writing.
func (r *run) readAndPlan(ctx context.Context) (*plan, error) {
	source, sourceErr := r.source.read(ctx)
	if sourceErr == nil && len(source.Keys) == 0 {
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
	return p, cmp.Or(ctx.Err(), p.refused.orNil())
}

func (r *run) progress(phase Phase, total int) func(done int) {
	return func(done int) { r.options.OnProgress(Progress{Phase: phase, Done: done, Total: total}) }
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
	settled = !slices.ContainsFunc(latest.items, func(it *item) bool { return p.source.copyOf(it) == nil })
	// A caller may destroy the source on this word, so one store never earns it.
	r.report.Verified = settled && !slices.ContainsFunc(r.report.Plan.Warnings, func(f core.Finding) bool { return f.Code == codes.SameStore })
	return settled, nil
}
