package migrate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

// lift returns the ring with each key and revocation that is nested in another
// element standing alone. Copied where they are, they would stay ignored.
func lift(stored *keyring.Ring, cache *keyring.Cache) (*keyring.Ring, error) {
	if !slices.ContainsFunc(stored.Entries, isContainer) {
		return stored, nil
	}
	var elements []core.Element
	for _, entry := range stored.Entries {
		if !isContainer(entry) {
			elements = append(elements, core.Element{Name: entry.Name, XML: entry.XML})
			continue
		}
		parts, err := partsOf(entry)
		if err != nil {
			return nil, &core.ElementError{Name: entry.Name, Err: err}
		}
		for i, part := range parts {
			elements = append(elements, core.Element{Name: fmt.Sprintf("%s#%d", entry.Name, i+1), XML: part})
		}
	}
	lifted := keyring.Load(elements, cache)
	return lifted, damageIn(lifted)
}

func isContainer(entry keyring.Entry) bool { return entry.HasNested || isBlob(entry) }

func isBlob(entry keyring.Entry) bool {
	return entry.RootName.Space == "" && entry.RootName.Local == "repository"
}

func partsOf(entry keyring.Entry) ([][]byte, error) {
	outer, parts, err := entry.Lift()
	if err != nil || outer == nil {
		return parts, err
	}
	if !isBlob(entry) {
		return slices.Insert(parts, 0, outer), nil
	}
	blob, err := xmldoc.Parse(outer)
	if err != nil {
		return nil, err
	}
	size := 0
	for _, unknown := range blob.Children {
		part := unknown.Bytes() // which repeats the blob's namespace declarations
		if size += len(part); size > 2*xmldoc.MaxElementSize {
			return nil, errors.New("its unknown elements would take more than the limit of 2 MiB on their own")
		}
		parts = append(parts, part)
	}
	return parts, nil
}

func damageIn(ring *keyring.Ring) error {
	var failures []error
	for _, damage := range ring.Damage {
		failures = append(failures, &core.ElementError{Name: damage.Name, Err: damage.Err})
	}
	return errors.Join(failures...)
}
