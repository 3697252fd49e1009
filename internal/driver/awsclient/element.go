package awsclient

import (
	"fmt"
	"regexp"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

var unsafeInName = regexp.MustCompile(`[^\w.-]+`)

// Prepare checks each element and has encode give its stored form, so that a
// batch is refused before any of it is written. Names become safe in a header.
func Prepare(elements []core.Element, encode func(xml []byte) ([]byte, error)) ([]core.Element, error) {
	prepared := make([]core.Element, len(elements))
	for i, element := range elements {
		root, err := xmldoc.ParseForStorage(element.XML)
		if err != nil {
			return nil, fmt.Errorf("refusing to store the %w element %.100q: %w", core.ErrDamaged, element.Name, err)
		}
		if prepared[i].XML, err = encode(root.Bytes()); err != nil {
			return nil, fmt.Errorf("%w: cannot store %.100q: %w", core.ErrMisconfigured, element.Name, err)
		}
		prepared[i].Name = fmt.Sprintf("%.100s", unsafeInName.ReplaceAllString(element.Name, "_"))
	}
	return prepared, nil
}
