package conformance

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// compare says how got differs from want, in any order and under any names.
// Samples are told apart by the id attribute of their root.
func compare(got, want []core.Element) error {
	var problems []string
	problem := func(format string, args ...any) { problems = append(problems, fmt.Sprintf(format, args...)) }
	ids, originals := map[string]string{}, map[string][]byte{} // by XML, and by id
	for _, element := range want {
		id := rootID(element.XML)
		ids[string(element.XML)], originals[id] = id, element.XML
	}
	seen := map[string]bool{}
	for _, element := range got {
		id, exact := ids[string(element.XML)] // which spares most stores a parse
		var err error
		if !exact {
			id, err = sampleID(element.XML)
		}
		original, wanted := originals[id]
		switch {
		case err != nil:
			problem("%.60q came back damaged, as %d bytes: %v", element.Name, len(element.XML), err)
		case seen[id]:
			problem("%q came back twice", id)
		case !wanted:
			problem("%q should not be there", id)
		case !exact:
			if err := sameContent(element.XML, original); err != nil {
				problem("%q came back altered: %v", id, err)
			}
		}
		seen[id] = true
	}
	for _, element := range want {
		if id := ids[string(element.XML)]; !seen[id] {
			problem("%q, stored as %.60q, is missing", id, element.Name)
		}
	}
	if problems == nil {
		return nil
	}
	return fmt.Errorf("read %d elements, want %d: %.600s", len(got), len(want), strings.Join(problems, "; "))
}

func sampleID(element []byte) (string, error) {
	root, err := xmldoc.Parse(element)
	return root.Attr("id"), err
}

// rootID is like sampleID, but for a sample it needs no parse, and checks nothing.
func rootID(element []byte) string {
	if rest, ok := bytes.CutPrefix(element, []byte(`<sample id="`)); ok {
		if id, _, _ := bytes.Cut(rest, []byte(`"`)); !bytes.ContainsRune(id, '&') {
			return string(id)
		}
	}
	id, _ := sampleID(element)
	return id
}

// sameContent allows what writing XML again may change: encoding, prefixes,
// quoting, indentation and the order of attributes. Unlike xmldoc's Digest, it
// minds comments and the white space inside text.
func sameContent(got, want []byte) error {
	gotParts, gotErr := contentOf(got)
	wantParts, wantErr := contentOf(want)
	if err := cmp.Or(gotErr, wantErr); err != nil {
		return err
	}
	for i, part := range wantParts {
		if gotParts[i] != part {
			return fmt.Errorf("found %+.80q (%d bytes) in place of %+.80q (%d bytes)", gotParts[i], len(gotParts[i]), part, len(part))
		}
	}
	return nil
}

// contentOf lists a document's tags, texts and comments, then an end marker.
func contentOf(document []byte) ([]string, error) {
	root, err := xmldoc.Parse(document)
	if err != nil {
		return nil, err
	}
	var parts []string
	var text []byte
	decoder := xml.NewDecoder(bytes.NewReader(root.Bytes()))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return append(parts, "the end"), nil
		} else if err != nil {
			return nil, err
		}
		if characters, ok := token.(xml.CharData); ok {
			text = append(text, characters...)
			continue
		}
		if len(bytes.Trim(text, " \t\r\n")) > 0 {
			parts = append(parts, string(text))
		}
		text = nil
		switch token := token.(type) {
		case xml.StartElement:
			var attrs []string
			for _, attr := range token.Attr {
				if cmp.Or(attr.Name.Space, attr.Name.Local) != "xmlns" {
					attrs = append(attrs, fmt.Sprintf("%q", attr))
				}
			}
			slices.Sort(attrs)
			parts = append(parts, fmt.Sprint("<", token.Name, attrs))
		case xml.EndElement, xml.Comment:
			parts = append(parts, fmt.Sprintf("%T %s", token, token))
		}
	}
}
