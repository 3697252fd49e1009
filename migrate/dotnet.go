package migrate

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// This library reads more than .NET does, so a copy that works here may not
// work there. This file finds what .NET would lose by a migration.

// An obstacle is something for which .NET fails a whole ring.
type obstacle struct {
	name string
	why  error
}

func (o obstacle) Error() string { return o.why.Error() }

func (o obstacle) Is(target error) bool { return target == core.ErrDamaged }

const obstacleRemedy = "Keep a copy of it, then correct it where it is, and run again. If it is in the destination, an empty store will also do."

// findObstacles stops the run if .NET could load either store before, and could
// not load the destination after. Otherwise nobody on .NET relies on this ring,
// and the obstacles are only warned of.
func (r *run) findObstacles(ctx context.Context, p *plan) error {
	existing, err := r.destination.obstacles(ctx, p.destination)
	if err != nil {
		return err
	}
	for _, o := range existing {
		p.obstacles = append(p.obstacles, obstacle{o.name, fmt.Errorf(".NET cannot load the destination with this in it: %w", o.why)})
	}
	for _, m := range p.moves {
		if output := r.outputs[m.from.digest]; output != nil && !m.duplicate && output.breaksDotNet() != nil {
			p.obstacles = append(p.obstacles, obstacle{m.name, fmt.Errorf(".NET could not load the destination with this from the source: %w", output.breaksDotNet())})
		}
	}
	if len(p.obstacles) == 0 {
		return nil
	}
	inSource, err := r.source.obstacles(ctx, p.source)
	p.harmsDotNet = len(inSource) == 0 || len(existing) == 0 && len(cmp.Or(r.first, p).destination.Keys) > 0
	return err
}

// obstacles looks at a store once, as it was before this run wrote to it.
func (s *store) obstacles(ctx context.Context, v *view) ([]obstacle, error) {
	if s.examined {
		return s.found, nil
	}
	add := func(name string, why error) {
		if why != nil && !isSkippedByDotNet(name) && !slices.ContainsFunc(s.found, func(o obstacle) bool { return o.name == name }) {
			s.found = append(s.found, obstacle{name, why})
		}
	}
	refuses := xmldoc.DotNetRefusesIn(s.name)
	for i, entry := range v.stored.Entries {
		add(entry.Name, cmp.Or(refuses(v.raw[i].XML), entry.DotNetRefusesRevocation()))
	}
	for _, notice := range v.stored.Notices {
		if notice.Kind == keyring.DuplicateKey {
			add(notice.Name, notice.Err)
		}
	}

	if source := contract.FactsOf(s.repository); source.Documents != nil {
		saved, err := drivercall.Do(ctx, s.documentReads, source.Documents)
		if err != nil && len(v.raw) > 0 { // an empty store may not exist yet
			return nil, s.failed(ctx, "read", err)
		}
		for _, document := range saved {
			if _, err := xmldoc.ParseContainer(document.Bytes); err == nil {
				add(document.Name, xmldoc.DotNetRefusesFile(document.Bytes))
			} else if document.Name != s.name && strings.HasSuffix(document.Name, ".xml") { // a blob may be empty
				add(document.Name, errStrayFile) // or the read would have failed
			}
		}
	}
	s.examined = true
	return s.found, nil
}

var errStrayFile = errors.New("macOS or an editor left this file, which is not XML and can be deleted")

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
	if !p.harmsDotNet {
		for _, o := range p.obstacles {
			w.add("breaks-dotnet", o.name, o.Error(), "It cannot load the source either. Correct this before any .NET application uses the destination.")
		}
	}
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
			w.add("differs-for-dotnet", m.from.subject(m.name), ".NET on Linux skips the destination's copy, because its extension is not in lower case",
				"Rename the destination's file to end in .xml.")
		case m.from.Key == nil || bytes.Equal(copied.XML, m.from.XML):
		case copied.failsInDotNet() != nil && m.from.failsInDotNet() == nil:
			w.add("differs-for-dotnet", m.from.subject(m.name), fmt.Sprintf(".NET can use the source's copy, but maybe not the destination's: %v", copied.failsInDotNet()),
				"Keep the source, and migrate into an empty store.")
		}
	}
}
