package migrate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/internal/ring/rehearsal"
)

type warnings []core.Finding

func (w *warnings) add(code, subject, message, remedy string) {
	*w = append(*w, newFinding(core.SeverityWarning, code, subject, message, remedy))
}

// describe puts a plan into the report.
func (r *run) describe(ctx context.Context, p *plan) {
	public := Plan{Source: r.source.name, Destination: r.destination.name}
	ours, arriving := map[*item]bool{}, slices.Clone(p.destination.items)
	for _, m := range p.moves {
		public.Steps = append(public.Steps, r.step(m))
		arriving = append(arriving, cmp.Or(m.output, m.from))
		if m.present != nil && r.written[m.from.digest] {
			ours[m.present] = true
		}
	}
	// What this run wrote is left out, so the warnings stay the same as it goes.
	before := ringOf(slices.DeleteFunc(slices.Clone(p.destination.items), func(it *item) bool { return ours[it] }))
	merged := ringOf(arriving)

	now, w := r.options.Now(), append(warnings{}, p.warnings...)
	if key := merged.Keys.Default(now); key != nil {
		public.DefaultKey = new(core.KeyID(key.ID))
	}
	w.rehearse(p.source.Keys, merged.Keys, now, "the source",
		"If instances still use the source, migrate the other way too, so that they can read new payloads.")
	w.rehearse(before.Keys, merged.Keys, now, "the destination",
		"Let every instance on the destination open the new default key, and restart those on .NET.")
	w.ofRevocations(p.source.Ring, before, merged, now)
	w.ofIgnoredRevocations(p.source)
	w.ofElements(p)
	r.warnOfDotNet(p, &w)
	r.warnOfEncryption(ctx, p, &w)
	if !r.destination.IsConditional() {
		w.add(codes.NoConditionalAppend, r.destination.name,
			"the destination has no conditional append, so two runs at once could store a key twice, and .NET refuses such a ring",
			"Make sure that no other migration into it is running.")
	}
	r.compareLocations(p, &public, &w)
	public.Warnings = w
	r.report.Plan = public
}

// ringOf has only the keys and the revocations.
func ringOf(items []*item) *keyring.Ring {
	ring, seen := &keyring.Ring{}, map[guid.GUID]bool{}
	var keys []*keyxml.Key
	for _, it := range items {
		if it.Revocation != nil {
			ring.Revocations.Add(*it.Revocation)
		} else if it.Key != nil && !seen[it.Key.ID] {
			seen[it.Key.ID], keys = true, append(keys, it.Key)
		}
	}
	ring.Keys = keyring.Rank(keys, ring.Revocations)
	return ring
}

// rehearse adds what the merge changes for the applications of one store. What
// was wrong with their ring already is for check to report.
func (w *warnings) rehearse(before, merged keyring.Keys, now time.Time, ring, catchUp string) {
	if len(before) == 0 {
		return
	}
	change := rehearsal.Change{Before: before, After: before, Now: now, Ring: ring, CatchUp: catchUp, Needs: needsOf}
	known := change.Warnings()
	change.After = merged
	for _, found := range change.Warnings() {
		finding := newFinding(core.SeverityWarning, found.Code, found.Subject, found.Message, found.Remedy)
		if !slices.Contains(known, found) && !slices.Contains(*w, finding) { // both sides may meet the same gap
			*w = append(*w, finding)
		}
	}
}

// needsOf leaves out the suite, which a migration does not choose.
func needsOf(key *keyring.Key) (atRest, suite string) { return key.AtRest(), "" }

func (w *warnings) ofRevocations(source, destination, merged *keyring.Ring, now time.Time) {
	warn := func(key *keyring.Key, code, owner, revoker string, revocations keyring.Revocations) {
		if key.Revoked || !revocations.Revokes(key.Key) {
			return
		}
		how := "by its id"
		if key.Created.Before(revocations.Before) {
			how = "with all keys created before " + ticks.Format(revocations.Before)
		}
		w.add(code, key.ID.String(),
			fmt.Sprintf("this key is valid in the %s, but the %s revokes it %s, so its payloads will not open in the destination", owner, revoker, how),
			"A revocation cannot be undone. If it is meant, restart .NET afterwards. To keep those payloads, keep the rings apart and migrate into an empty store.")
	}
	for _, key := range source.Keys {
		warn(key, codes.RevokedByDestination, "source", "destination", destination.Revocations)
	}
	for _, key := range destination.Keys {
		warn(key, codes.RevokedBySource, "destination", "source", source.Revocations)
	}
	if date := merged.Revocations.Before; date.After(now) {
		w.add(codes.FutureRevocation, ticks.Format(date), "every key made before this date is revoked, so until then the destination can protect nothing",
			"If the date is a mistake, migrate from a copy of the ring without that revocation, into an empty store.")
	}
}

// ofIgnoredRevocations names the keys that still work in the source, because
// their revocation is nested, or in a file that .NET skips.
func (w *warnings) ofIgnoredRevocations(source *view) {
	var inForce keyring.Revocations
	for _, entry := range source.stored.Entries {
		if entry.Revocation != nil && !isSkippedByDotNet(entry.Name) {
			inForce.Add(*entry.Revocation)
		}
	}
	for _, key := range source.stored.Keys {
		if source.Revocations.Revokes(key.Key) && !inForce.Revokes(key.Key) {
			w.add(codes.RevocationTakesEffect, key.ID.String(),
				"applications may accept this key in the source, where its revocation is nested or in a file that .NET skips; the destination will refuse its payloads",
				"Someone meant to revoke it. Protect again what you still need of its payloads, before you leave the source.")
		}
	}
}

func (w *warnings) ofElements(p *plan) {
	for _, notice := range p.source.stored.Notices {
		if notice.Kind == keyring.NestedRing {
			w.add(string(notice.Kind), notice.Name, "in the source, "+notice.Err.Error(), "They are lifted out, and count in the destination.")
		}
	}
	for _, notice := range p.source.Notices {
		if notice.Kind != keyring.DuplicateKey {
			w.add(string(notice.Kind), notice.Name, notice.Err.Error(), "It is carried over all the same. Check the source for the remedy.")
		}
	}
	for _, notice := range p.destination.Notices {
		if notice.Kind == keyring.DuplicateKey || notice.Kind == keyring.NestedRing {
			w.add(string(notice.Kind), notice.Name, "in the destination, "+notice.Err.Error(),
				"Migrate the destination into an empty store, which stores each key once and on its own. For a duplicate, you may instead remove the extra copy.")
		}
	}
}
