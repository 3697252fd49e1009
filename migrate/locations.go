package migrate

import (
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// compareLocations refuses a destination that would harm the source, and warns of
// one that is no second copy of the ring or will not outlast the source. Those are
// only warnings, since a program may mean to run a ring onto itself, and since two
// clients with one address may reach two servers.
//
// An address may leave out a part, such as the region, and then matches any. So
// the stores count as one only if their contents do not show them to be two.
func (r *run) compareLocations(p *plan, public *Plan, w *warnings) {
	from, to, subject := r.source.facts.Location, r.destination.facts.Location, r.destination.name
	// A store lacks even its own nested keys, so writing those shows nothing.
	isNested := slices.ContainsFunc(p.destination.Notices, func(notice keyring.Problem) bool { return notice.Kind == keyring.NestedRing })
	public.MayBeOneStore = (isNested || public.Writes() == 0) && (r.first == nil || r.report.Plan.MayBeOneStore)

	const remedy = "Keep the source, and choose a destination that is apart from it."
	switch {
	case to.IsReadBy(from) && !to.Is(from):
		p.refused.object(core.ErrMisconfigured, codes.DestinationInsideSource, subject,
			"its name starts with the source's prefix, so the source would then hold every key twice, and .NET refuses such a ring", remedy)
	case public.MayBeOneStore && from.IsReadBy(to):
		w.add(codes.SameStore, subject, "the source and the destination are one store, so there is no second copy",
			remedy+" If they are two, give the server or the region of each.")
	case to.LinksInto(from):
		w.add(codes.SameStore, subject, "it holds links to the source's files, and no second copy of them", remedy)
	case to.IsInside(from):
		w.add(codes.DestinationInsideSource, subject, "it is inside the source's directory, so deleting that deletes the copy too", remedy)
	}
}
