// Package dotnetload answers one question for check and migrate: would .NET load
// this ring? This library reads more than .NET does, and .NET gives up on the
// whole ring for one element that it cannot read.
package dotnetload

import (
	"cmp"
	"context"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// An Obstacle is a file, a blob or an element for which .NET fails the ring.
type Obstacle struct {
	Name string
	Code string // of check's finding about it
	Why  error
}

// Obstacles examines one reading of a store, and returns at most one obstacle for
// each name. It reads files and blobs again, because their drivers hide how they
// were saved. If that fails, it returns the error with what it has found.
func Obstacles[E ~keyring.Stored, V any](ctx context.Context, budget *drivercall.Budget, store contract.Facts, reading drivercall.Reading[E, V]) (found []Obstacle, err error) {
	named := map[string]bool{}
	add := func(name, code string, why error) {
		if why != nil && !named[name] {
			named[name], found = true, append(found, Obstacle{name, code, why})
		}
	}

	var documents []contract.Document
	if store.Documents != nil {
		documents, err = drivercall.Do(ctx, budget, store.Documents)
	}
	for _, document := range documents {
		if _, damage := xmldoc.ParseContainer(document.Bytes); damage == nil {
			add(document.Name, store.DocumentCode, xmldoc.DotNetRefusesFile(document.Bytes))
		} else if store.Location.Kind == contract.Directory && strings.HasSuffix(document.Name, ".xml") {
			add(document.Name, store.DocumentCode, damage) // the driver skips it as a stray file, or mends it
		}
	}

	refuses := xmldoc.DotNetRefusesText
	if store.ElementsAreFiles {
		refuses = xmldoc.DotNetRefusesFile
	}
	for i, element := range reading.Elements {
		stored := keyring.Stored(element)
		if parsed, damage := keyxml.Parse(stored.XML); damage == nil {
			add(keyring.NameOf(stored.Name, i), codes.ElementBreaksDotNet, cmp.Or(refuses(stored.XML), parsed.DotNetRefusesRevocation()))
		}
	}
	for _, notice := range reading.Notices {
		if notice.Kind == keyring.DuplicateKey {
			add(notice.Name, string(notice.Kind), notice.Err)
		}
	}
	if len(reading.Elements) == 0 {
		return found, nil // an empty store may not exist yet
	}
	return found, err
}
