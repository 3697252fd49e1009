package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// A move is the plan for one element of the source.
type move struct {
	name      string
	from      *item
	duplicate bool
	present   *item // the destination's copy
	output    *item // or else what is to be stored
	err       error // or else why neither
	// unopened is why a revoked key is taken as it is, where one in use would
	// stop the run.
	unopened error
}

// element returns what is given to the destination.
func (m *move) element() core.Element {
	return core.Element{Name: m.from.nameFor(m.name), XML: slices.Clone(m.output.XML)}
}

// A plan compares the two stores at one moment.
type plan struct {
	source, destination *view
	moves               []*move
	converted           bool // a secret was converted for it, which takes time

	refused  Error
	warnings warnings
}

func (r *run) plan(ctx context.Context, source, destination *view, progress func(done int)) (*plan, error) {
	p := &plan{source: source, destination: destination}
	seen := map[*item]bool{}
	var revocations, others []*move
	for i, it := range source.items {
		first := source.copyOf(it)
		m := &move{name: source.Entries[i].Name, from: first, duplicate: seen[first]}
		seen[first] = true
		if it.Revocation != nil {
			revocations = append(revocations, m)
		} else {
			others = append(others, m)
		}
	}
	p.moves = slices.Concat(revocations, others)

	if err := forEach(ctx, len(p.moves), progress, func(i int) { r.decide(ctx, p, p.moves[i]) }); err != nil {
		return nil, err
	}
	for _, m := range p.pending() {
		p.converted = p.converted || m.output != m.from && r.outputs[m.from.digest] == nil
		r.outputs[m.from.digest] = m.output
	}
	r.refusePlaintext(p)
	r.refuseOversized(p)
	for _, m := range p.moves {
		if m.err != nil {
			p.refused.add(m.from.subject(m.name), m.err)
		}
	}
	return p, r.examineForDotNet(p)
}

var errNotReturned = errors.New("the destination accepted it, and does not return it as it was written")

func (r *run) decide(ctx context.Context, p *plan, m *move) {
	if m.duplicate {
		return
	}
	it, action := m.from, r.options.action(m.from)
	switch {
	case r.options.AuthenticatedKeys && it.Key != nil && !p.revokes(it) && it.Key.Unauthenticated() != nil:
		m.err = fmt.Errorf("%w: %w", core.ErrKeyUnusable, it.Key.Unauthenticated())
		return
	case action == ActionCopy || !p.revokes(it):
	case r.options.AuthenticatedKeys: // under the new encryptor, a writer could bring it back
		m.unopened, action = errors.New("with authenticated keys, a revoked key is never encrypted again"), ActionCopy
	case !it.exposed:
		if _, err := r.secrets.open(ctx, it); isLasting(err) {
			m.unopened, action = err, ActionCopy
		}
	}
	m.present, m.err = r.find(ctx, p, it)
	switch written := r.written[it.digest]; {
	case m.present != nil:
	case !written && p.revokes(it) && errors.Is(m.err, ErrIncomparable) && isLasting(m.err):
		m.present, m.unopened, m.err = p.destination.byID[it.Key.ID], m.err, nil
	case written && m.err == nil: // writing it again could store it twice
		m.err = fmt.Errorf("%w: %w", ErrVerification, errNotReturned)
	case written:
		m.err = fmt.Errorf("%w: %w", ErrVerification, m.err)
	case m.err != nil:
	case r.outputs[it.digest] != nil:
		m.output = r.outputs[it.digest]
	default:
		m.output, m.err = r.secrets.convert(ctx, it, action)
	}
}

// revokes reports whether an element is a key that ends up revoked.
func (p *plan) revokes(it *item) bool {
	return it.Key != nil && (p.source.Revocations.Revokes(it.Key) || p.destination.Revocations.Revokes(it.Key))
}

// isLasting reports whether there is a failure that waiting will not mend.
func isLasting(err error) bool { return err != nil && !errors.Is(err, core.ErrUnavailable) }

// find returns the destination's copy of an element, or nil if it has none.
func (r *run) find(ctx context.Context, p *plan, it *item) (*item, error) {
	if found := p.destination.copyOf(it); found != nil {
		return found, nil
	}
	if output := r.outputs[it.digest]; output != nil {
		if found := p.destination.copyOf(output); found != nil {
			return found, nil
		}
	}
	if it.Key != nil {
		return r.findKey(ctx, p, it)
	}

	var firstErr error
	for _, candidate := range p.destination.byOutline[it.outline] {
		if p.source.copyOf(candidate) != nil {
			continue // it is the copy of another element
		}
		same, err := r.compare(ctx, it, candidate)
		if same {
			return candidate, nil
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return nil, firstErr
}

func (r *run) findKey(ctx context.Context, p *plan, it *item) (*item, error) {
	other := p.destination.byID[it.Key.ID]
	if other == nil {
		return nil, nil
	}
	if !it.Key.SameDates(other.Key) {
		return nil, fmt.Errorf("%w: its dates differ", ErrKeyMismatch)
	}
	ours, _ := it.Key.Suite() // nil for an unknown type
	theirs, _ := other.Key.Suite()
	if ours != nil && theirs != nil && ours != theirs {
		return nil, fmt.Errorf("%w: its algorithms differ", ErrKeyMismatch)
	}
	switch same, err := r.compare(ctx, it, other); {
	case err != nil:
		return nil, err
	case !same:
		return nil, fmt.Errorf("%w: its key material differs", ErrKeyMismatch)
	}
	return other, nil
}

func (r *run) compare(ctx context.Context, inSource, inDestination *item) (same bool, err error) {
	ours, sourceErr := r.secrets.open(ctx, inSource)
	theirs, destinationErr := r.secrets.open(ctx, inDestination)
	switch {
	case sourceErr != nil && destinationErr != nil:
		return false, fmt.Errorf("%w: in the source %w; in the destination %w", ErrIncomparable, sourceErr, destinationErr)
	case sourceErr != nil:
		return false, fmt.Errorf("%w: in the source %w", ErrIncomparable, sourceErr)
	case destinationErr != nil:
		return false, fmt.Errorf("%w: in the destination %w", ErrIncomparable, destinationErr)
	}
	return ours.sameAs(theirs), nil
}

func (r *run) refusePlaintext(p *plan) {
	// What is in the clear beside authenticated keys was planted, and must stay as it is.
	planted := r.options.AuthenticatedKeys && slices.ContainsFunc(p.source.Keys, func(k *keyring.Key) bool { return k.Unauthenticated() == nil })
	newest := p.destination.Keys.Newest()
	if r.options.AllowPlaintext || planted || newest == nil || !newest.IsEncrypted() {
		return
	}
	for _, m := range p.pending() {
		if m.output.exposed {
			m.err = fmt.Errorf("%w, because the destination's newest key, %s, is encrypted with %s",
				core.ErrPlaintextKey, newest.ID, newest.AtRest())
		}
	}
}

func (r *run) refuseOversized(p *plan) {
	for _, m := range p.pending() {
		if err := r.destination.Fits(m.element()); err != nil && m.err == nil {
			m.err = fmt.Errorf("%w: %w", errTooLarge, err)
		}
	}
}

// pending returns what is to be written, in order. Plaintext precedes what is
// encrypted, so that half a copy of a mixed ring never refuses the other half.
func (p *plan) pending() []*move {
	var first, rest []*move
	for _, m := range p.moves { // which start with the revocations
		switch {
		case m.output == nil:
		case m.from.Revocation != nil || m.output.exposed:
			first = append(first, m)
		default:
			rest = append(rest, m)
		}
	}
	return append(first, rest...)
}

func (r *run) step(m *move) Step {
	it := m.from
	step := Step{Name: redact.Line(m.name), Kind: it.kind(), Action: r.options.action(it), From: it.atRest()}
	if m.unopened != nil {
		step.Action = ActionCopy
	}
	if it.Key != nil {
		step.Key = new(core.KeyID(it.Key.ID))
	} else if it.Revocation != nil && !it.Revocation.All {
		step.Key = new(core.KeyID(it.Revocation.ID))
	}
	switch {
	case m.duplicate:
		step.Action = ActionDuplicate
	case m.err != nil:
		step.Action = ActionRefused
	case m.output != nil:
		step.To = m.output.atRest()
	case m.present != nil:
		if step.To = m.present.atRest(); !r.written[it.digest] {
			step.Action = ActionPresent
		}
	}
	return step
}
