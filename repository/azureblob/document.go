package azureblob

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	maxBlobSize = 16 << 20
	usualRoot   = "repository"
	preamble    = "\uFEFF" + `<?xml version="1.0" encoding="utf-8"?>`
)

// A document is a blob's content, cut so that elements can be added without
// writing anything else again. It is never changed once made.
type document struct {
	head       []byte // up to the first element
	body       []byte // from there to the root's end tag
	tail       []byte // the end tag, and any comments after it
	namespaced bool   // the root may set a default namespace
	entries    []entry

	root    string // its local name
	keyFile bool   // the root is itself a key or a revocation, and the first of entries
}

type entry struct {
	xml    []byte
	digest xmldoc.Digest
	path   string // only in a key file
}

func emptyDocument() document {
	return document{root: usualRoot, head: []byte("<repository>"), tail: []byte("</repository>")}
}

func parseDocument(data []byte) (document, error) {
	if len(data) == 0 {
		return emptyDocument(), nil
	}
	text, err := xmldoc.Normalize(data)
	if err != nil {
		return document{}, malformed(err)
	}
	root, err := xmldoc.ParseContainer(data)
	switch {
	case err != nil:
		return document{}, malformed(err)
	case isOfARing(root):
		return parseKeyFile(root)
	// .NET ignores the root's name. A document with other content and no key is not ours to add to.
	case root.Name.Local != usualRoot && (len(root.Children) > 0 || root.Text() != "") && !slices.ContainsFunc(root.Children, isOfARing):
		return document{}, malformed(fmt.Errorf("its root is %.40q, not <repository>, and it holds no key", root.Name.Local))
	}

	start, end := root.Span()
	d := document{root: root.Name.Local, entries: entriesOf(root), namespaced: root.DeclaresDefaultNamespace()}
	if startTag, selfClosed := bytes.CutSuffix(text[:end], []byte("/>")); selfClosed {
		name := bytes.Fields(startTag[start+1:])[0]
		d.head = slices.Concat(startTag, []byte(">"))
		d.tail = slices.Concat([]byte("</"), name, []byte(">"), text[end:])
		return d, nil
	}
	endTag := bytes.LastIndex(text[:end], []byte("</"))
	first := endTag
	if len(root.Children) > 0 {
		first, _ = root.Children[0].Span()
	}
	d.head, d.body, d.tail = text[:first], text[first:endTag], text[endTag:]
	return d, nil
}

func isOfARing(node *xmldoc.Node) bool {
	return node.Name.Local == "key" || node.Name.Local == "revocation"
}

// elements names each one by its XPath.
func (d document) elements() []core.Element {
	elements := make([]core.Element, len(d.entries))
	for i, entry := range d.entries {
		name := cmp.Or(entry.path, fmt.Sprintf("/%.40s/*[%d]", d.root, i+1))
		elements[i] = core.Element{Name: name, XML: slices.Clone(entry.xml)}
	}
	return elements
}

func entriesOf(root *xmldoc.Node) []entry {
	entries := make([]entry, len(root.Children))
	for i, child := range root.Children {
		entries[i] = entry{xml: child.Bytes(), digest: child.Digest()}
	}
	return entries
}

// with returns the document with elements added at its end.
func (d document) with(elements []*xmldoc.Node) (document, error) {
	if d.keyFile {
		return document{}, errGrownKeyFile
	}
	var added []byte
	for _, element := range elements {
		if d.namespaced {
			added = append(added, element.EmbeddableBytes()...)
		} else {
			added = append(added, element.Bytes()...)
		}
	}
	if len(preamble)+len(d.head)+len(d.body)+len(added)+len(d.tail) > maxBlobSize {
		return document{}, contract.Misconfigured("the blob would grow past the limit of 16 MiB")
	}
	// Reading the new part in its place shows that the whole stays readable.
	root, err := xmldoc.ParseContainer(slices.Concat(d.head, added, d.tail))
	if err != nil {
		return document{}, fmt.Errorf("refusing to write a %w blob: %w", core.ErrDamaged, err)
	}
	if d.root != usualRoot && len(d.entries) == 0 && !slices.ContainsFunc(root.Children, isOfARing) {
		return document{}, contract.Misconfigured("the first element under a root other than <repository> must be a key or a revocation")
	}
	d.body = slices.Concat(d.body, added)
	d.entries = slices.Concat(d.entries, entriesOf(root))
	return d, nil
}

func (d document) bytes() []byte {
	return slices.Concat([]byte(preamble), d.head, d.body, d.tail)
}

// holdsAll compares content, not bytes, because .NET writes the whole blob
// again in its own style whenever it appends.
func holdsAll(entries []entry, elements []*xmldoc.Node) bool {
	missing := make(map[xmldoc.Digest]bool, len(elements))
	for _, element := range elements {
		missing[element.Digest()] = true
	}
	for _, entry := range entries {
		delete(missing, entry.digest)
	}
	return len(missing) == 0
}
