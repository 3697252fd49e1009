// Package xmldoc is the one place where stored XML is read. It takes files as
// editors save them, refuses DTDs, bounds size and nesting, and keeps each
// element's own bytes so that it can be copied faithfully.
//
// Its errors give a position and never the text there, which may be a secret.
package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// MaxElementSize bounds one element of a ring, in bytes as stored.
	MaxElementSize = 1 << 20
	// MaxDepth bounds the nesting inside one element, which is itself level 1.
	MaxDepth = 64

	// A namespace is written once, and hashed or copied for each name in it. So
	// that work is bounded: by this many bytes for each byte of the document,
	// and this many more.
	namespaceBytesPerByte, spareNamespaceBytes = 16, 4 << 20
)

// ErrTooLarge is the error for an element over MaxElementSize.
var ErrTooLarge = errors.New("it is larger than the limit of 1 MiB")

// Parse reads one element of a ring. The tree may share memory with data.
func Parse(data []byte) (*Node, error) {
	if len(data) > MaxElementSize {
		return nil, ErrTooLarge
	}
	return parse(data, MaxDepth)
}

// ParseForStorage is like Parse, and also refuses an element whose Bytes could
// not be read back, because it grew past the limit on its way to UTF-8.
func ParseForStorage(data []byte) (*Node, error) {
	root, err := Parse(data)
	if err == nil && root.end-root.start > MaxElementSize {
		return nil, ErrTooLarge
	}
	return root, err
}

// ParseContainer reads a document whose root's children are the elements of a
// ring. The caller bounds its size.
func ParseContainer(data []byte) (*Node, error) {
	return parse(data, MaxDepth+1)
}

func parse(data []byte, maxDepth int) (*Node, error) {
	text, err := Normalize(data)
	switch {
	case err != nil:
		return nil, err
	case len(text) == 0:
		return nil, errors.New("it is empty")
	case len(bytes.Trim(text, "\x00")) == 0:
		return nil, errors.New("it is filled with zeros, as a crash during a write can leave a file")
	}

	b := builder{text: text, scope: scope{}, maxDepth: maxDepth, budget: namespaceBytesPerByte*len(text) + spareNamespaceBytes}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	for {
		start := int(decoder.InputOffset())
		// Token would resolve the prefixes, but then an attribute can pass for a declaration.
		token, err := decoder.RawToken()
		end := int(decoder.InputOffset())
		closing, isEnd := token.(xml.EndElement)
		switch {
		case errors.Is(err, io.EOF) && b.root == nil:
			return nil, errors.New("it holds no XML element")
		case errors.Is(err, io.EOF) && b.open == nil:
			return b.root, nil
		case err != nil && end >= len(text) && (errors.Is(err, io.EOF) || strings.Contains(err.Error(), "unexpected EOF")):
			return nil, errors.New("it is cut off before the end of its XML")
		case err != nil, isEnd && (b.open == nil || closing.Name != xml.Name{Space: b.open.prefix, Local: b.open.Name.Local}):
			line, column := decoder.InputPos()
			return nil, fmt.Errorf("it is not well-formed XML (line %d, column %d, not counting a declaration)", line, column)
		}
		if err := b.add(token, start, end); err != nil {
			return nil, err
		}
	}
}

// A builder turns tokens into a tree, and makes the checks that encoding/xml leaves out.
type builder struct {
	text       []byte
	root, open *Node
	depth      int
	maxDepth   int
	scope      scope
	budget     int // bytes of namespaces that names may still use
	inherited  int // bytes of the declarations on a container's root
}

func (b *builder) add(token xml.Token, start, end int) error {
	switch token := token.(type) {
	case xml.StartElement:
		return b.push(token, &Node{parent: b.open, document: b.text, start: start, tagEnd: end})
	case xml.EndElement:
		b.open.end = end
		b.scope.leave(b.open)
		b.open = b.open.parent
		b.depth--
	case xml.CharData:
		if b.open == nil && len(bytes.Trim(token, whitespace)) > 0 {
			return errors.New("it has text outside its root element")
		}
		// Indentation before any text is of no interest, and is most of a key's text.
		if b.open != nil && (len(b.open.text) > 0 || len(bytes.TrimLeft(token, whitespace)) > 0) {
			b.open.text = append(b.open.text, token...)
		}
	case xml.Directive:
		return errors.New("it has a DTD, which is not allowed")
	case xml.ProcInst:
		if strings.EqualFold(token.Target, "xml") {
			return errors.New("it has an XML declaration that is not at its start")
		}
	}
	return nil
}

func (b *builder) push(tag xml.StartElement, node *Node) error {
	if b.depth++; b.depth > b.maxDepth {
		return fmt.Errorf("it is nested deeper than the limit of %d levels", MaxDepth)
	}
	if !b.scope.enter(tag, node) {
		return errors.New("one of its names has a prefix that is not declared")
	}
	if b.charge(node); b.budget < 0 {
		return errors.New("it repeats long namespaces past the limit")
	}
	if repeatsAName(node.attrs) || repeatsAName(node.declarations) {
		return errors.New("one of its elements has the same attribute twice")
	}
	switch {
	case b.open != nil:
		b.open.Children = append(b.open.Children, node)
	case b.root != nil:
		return errors.New("it has more than one root element")
	default:
		b.root = node
	}
	b.open = node
	return nil
}

func (b *builder) charge(node *Node) {
	b.budget -= len(node.Name.Space)
	if b.depth == 2 {
		b.budget -= b.inherited // each element of a container is copied out with them
	}
	for _, attr := range node.attrs {
		if b.budget -= len(attr.Name.Space); b.budget < 0 {
			return
		}
	}
	if b.depth == 1 && b.maxDepth > MaxDepth {
		for _, declaration := range node.declarations {
			b.inherited += len(` xmlns:=""`) + len(declaration.Name.Local) + len(declaration.Value)
		}
	}
}

func repeatsAName(attrs []xml.Attr) bool {
	if len(attrs) < 2 {
		return false
	}
	seen := make(map[xml.Name]struct{}, len(attrs))
	for _, attr := range attrs {
		seen[attr.Name] = struct{}{}
	}
	return len(seen) < len(attrs)
}
