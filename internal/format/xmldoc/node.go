package xmldoc

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Node is an element. Its look-up methods take a nil Node for an element
// that is missing, so they can be chained.
type Node struct {
	Name     xml.Name // Space is the namespace, not the prefix
	Children []*Node

	prefix             string
	attrs              []xml.Attr // without the declarations
	declarations       []xml.Attr // each named by its prefix alone
	text               []byte
	parent             *Node
	document           []byte
	start, tagEnd, end int // offsets in document
}

// Format shows the name alone, since the content may be a secret.
func (n Node) Format(out fmt.State, verb rune) { redact.Format(out, verb, n.LogValue().String()) }

// LogValue is like Format, for slog.
func (n Node) LogValue() slog.Value { return slog.StringValue(fmt.Sprintf("<%.40s>", n.Name.Local)) }

// Is reports whether the element has this namespace and name.
func (n *Node) Is(space, local string) bool {
	return n != nil && n.Name == xml.Name{Space: space, Local: local}
}

// Parent returns the element that holds this one, or nil.
func (n *Node) Parent() *Node { return n.parent }

// Child returns the first child with this name and no namespace, or nil.
func (n *Node) Child(local string) *Node { return n.ChildNS("", local) }

// ChildNS returns the first child with this namespace and name, or nil.
func (n *Node) ChildNS(space, local string) *Node {
	if n != nil {
		for _, child := range n.Children {
			if child.Is(space, local) {
				return child
			}
		}
	}
	return nil
}

// Attr returns the value of an attribute with no namespace, trimmed, or "".
func (n *Node) Attr(local string) string { return n.AttrNS("", local) }

// AttrNS returns the value of an attribute, trimmed, or "".
func (n *Node) AttrNS(space, local string) string { return strings.TrimSpace(n.rawAttr(space, local)) }

// RawAttr is like Attr, and trims nothing.
func (n *Node) RawAttr(local string) string { return n.rawAttr("", local) }

func (n *Node) rawAttr(space, local string) string {
	if n != nil {
		for _, attr := range n.attrs {
			if attr.Name == (xml.Name{Space: space, Local: local}) {
				return attr.Value
			}
		}
	}
	return ""
}

// Text returns the element's own text, trimmed.
func (n *Node) Text() string {
	if n == nil {
		return ""
	}
	return string(bytes.TrimSpace(n.text))
}

// InnerText returns the text of the element and all its descendants, untrimmed.
func (n *Node) InnerText() string {
	if n == nil {
		return ""
	}
	var text strings.Builder
	decoder := xml.NewDecoder(bytes.NewReader(n.document[n.start:n.end]))
	for token, err := decoder.RawToken(); err == nil; token, err = decoder.RawToken() {
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		}
	}
	return text.String()
}

// Base64 decodes the element's text, which may be wrapped and indented.
func (n *Node) Base64() ([]byte, error) {
	if n == nil {
		return nil, errMissingValue
	}
	data, err := base64.StdEncoding.AppendDecode(nil, n.compactText())
	if err != nil {
		return nil, fmt.Errorf("<%.40s> is not base64", n.Name.Local)
	}
	return data, nil
}

var errMissingValue = errors.New("an element with a base64 value is missing")

func (n *Node) compactText() []byte { return bytes.Join(bytes.Fields(n.text), nil) }

// A Digest identifies an element's content.
type Digest [sha256.Size]byte

// Digest is equal for elements that differ only in white space, comments,
// prefixes and the order of attributes, as a copy that .NET or an editor has
// written again does.
func (n *Node) Digest() Digest {
	return sha256.Sum256(n.appendCanonical(make([]byte, 0, n.end-n.start)))
}

func (n *Node) appendCanonical(out []byte) []byte {
	field := func(text string) {
		out = append(binary.AppendUvarint(out, uint64(len(text))), text...)
	}
	attrs := slices.Clone(n.attrs)
	slices.SortFunc(attrs, func(a, b xml.Attr) int {
		return cmp.Or(cmp.Compare(a.Name.Space, b.Name.Space), cmp.Compare(a.Name.Local, b.Name.Local))
	})

	field(n.Name.Space)
	field(n.Name.Local)
	field(string(n.compactText()))
	out = binary.AppendUvarint(out, uint64(len(attrs)))
	for _, attr := range attrs {
		field(attr.Name.Space)
		field(attr.Name.Local)
		field(attr.Value)
	}
	out = binary.AppendUvarint(out, uint64(len(n.Children)))
	for _, child := range n.Children {
		out = child.appendCanonical(out)
	}
	return out
}
