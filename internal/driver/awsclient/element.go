package awsclient

import (
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

var unsafeInName = lazy.Regexp(`[^\w.-]+`)

// Prepare checks each element and has encode give its stored form, so that a
// batch is refused before any of it is written. Names become safe in a header.
func Prepare(elements []core.Element, encode func(xml []byte) ([]byte, error)) ([]core.Element, error) {
	prepared := make([]core.Element, len(elements))
	for i, element := range elements {
		root, err := contract.Storable(element.Name, element.XML)
		if err != nil {
			return nil, err
		}
		if prepared[i].XML, err = encode(root.Bytes()); err != nil {
			return nil, contract.Misconfigured("cannot store %.100q: %w", element.Name, err)
		}
		prepared[i].Name = fmt.Sprintf("%.100s", unsafeInName().ReplaceAllString(element.Name, "_"))
	}
	return prepared, nil
}
