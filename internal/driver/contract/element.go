package contract

import (
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// Storable checks an element before a store takes it, so that no store holds
// one that could not be read back. The Bytes of the result are what to store.
func Storable(name string, xml []byte) (*xmldoc.Node, error) {
	root, err := xmldoc.ParseForStorage(xml)
	if err != nil {
		return nil, fmt.Errorf("refusing to store the %w element %.100q: %w", ErrDamaged, name, err)
	}
	return root, nil
}
