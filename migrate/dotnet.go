package migrate

import (
	"bytes"
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/dotnetload"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

// This library reads more than .NET does, so a copy that works here may not
// work there. This file finds what .NET would lose by a migration.

// examineForDotNet stops the run if .NET could load either store before, and could
// not load the destination after. Otherwise nobody on .NET relies on this ring,
// and the obstacles are only warned of.
func (r *run) examineForDotNet(p *plan) error {
	existing, err := r.destination.obstacles()
	if err != nil {
		return err
	}
	obstacles := slices.Clone(existing)
	for _, m := range p.moves {
		if output := r.outputs[m.from.digest]; output != nil && !m.duplicate && output.breaksDotNet() != nil {
			obstacles = append(obstacles, dotnetload.Obstacle{Name: m.name, Why: fmt.Errorf("it comes from the source, and %w", output.breaksDotNet())})
		}
	}
	if len(obstacles) == 0 {
		return nil
	}
	inSource, err := r.source.obstacles()
	harms := len(inSource) == 0 || len(existing) == 0 && len(cmp.Or(r.first, p).destination.Keys) > 0
	for _, o := range obstacles {
		message := fmt.Sprintf(".NET cannot load the destination with this in it: %v", o.Why)
		if harms {
			p.refused.object(core.ErrDamaged, codes.BreaksDotNet, o.Name, message,
				"Keep a copy of it, then correct it where it is, and run again. If it is in the destination, an empty store will also do.")
		} else {
			p.warnings.add(codes.BreaksDotNet, o.Name, message, "It cannot load the source either. Correct this before any .NET application uses the destination.")
		}
	}
	return err
}

// isSkippedByDotNet recognises a file that .NET does not list on Linux.
func isSkippedByDotNet(name string) bool {
	extension := path.Ext(name)
	return extension != ".xml" && strings.EqualFold(extension, ".xml")
}

// readByDotNet returns the items that have a name which .NET lists.
func (v *view) readByDotNet() map[*item]bool {
	read := map[*item]bool{}
	for i, it := range v.items {
		if !isSkippedByDotNet(v.Entries[i].Name) {
			read[v.copyOf(it)] = true
		}
	}
	return read
}

func (r *run) warnOfDotNet(p *plan, w *warnings) {
	read := p.destination.readByDotNet()
	for _, m := range p.moves {
		if m.duplicate || m.err != nil {
			continue
		}
		copied := cmp.Or(m.output, m.present)
		if r.written[m.from.digest] {
			copied = r.outputs[m.from.digest] // which has been opened already
		}
		switch {
		case m.present != nil && !read[m.present] && m.from.kind() != KindOther:
			w.add(codes.DiffersForDotNet, m.from.subject(m.name), ".NET on Linux skips the destination's copy, because its extension is not in lower case",
				"Rename the destination's file to end in .xml.")
		case m.from.Key == nil || bytes.Equal(copied.XML, m.from.XML):
		case copied.failsInDotNet() != nil && m.from.failsInDotNet() == nil:
			w.add(codes.DiffersForDotNet, m.from.subject(m.name), fmt.Sprintf(".NET can use the source's copy, but maybe not the destination's: %v", copied.failsInDotNet()),
				"Keep the source, and migrate into an empty store.")
		}
	}
}
