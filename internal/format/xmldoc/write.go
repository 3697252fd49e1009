package xmldoc

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strings"
)

// Escape makes text safe as an element's content or a quoted attribute.
// Characters that XML cannot hold become U+FFFD.
func Escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder does not fail
	return out.String()
}

// Span returns the element's offsets in its document, as Normalize gives that.
func (n *Node) Span() (start, end int) { return n.start, n.end }

// Bytes returns a copy of the element as it was written, with the namespace
// declarations that it inherits added, so that it stands alone.
func (n *Node) Bytes() []byte { return n.withDeclarations(false) }

// EmbeddableBytes is like Bytes, and also keeps the element out of the default
// namespace of whatever it is put into.
func (n *Node) EmbeddableBytes() []byte { return n.withDeclarations(true) }

func (n *Node) withDeclarations(pinDefault bool) []byte {
	var added []byte
	declared := map[string]bool{}
	for scope := n; scope != nil; scope = scope.parent {
		for _, attr := range scope.declarations {
			prefix := attr.Name.Local
			if declared[prefix] {
				continue
			}
			declared[prefix] = true
			if scope != n {
				name := strings.TrimSuffix("xmlns:"+prefix, ":")
				added = append(added, " "+name+`="`+Escape(attr.Value)+`"`...)
			}
		}
	}
	if pinDefault && !declared[""] {
		added = append(added, ` xmlns=""`...)
	}
	nameEnd := n.start + bytes.IndexAny(n.document[n.start:n.tagEnd], whitespace+"/>")
	return slices.Concat(n.document[n.start:nameEnd], added, n.document[nameEnd:n.end])
}

// Rewrite returns a copy of a root element in which each outermost descendant
// that matches is replaced. Every other byte is kept.
func (n *Node) Rewrite(matches func(*Node) bool, replace func(*Node) ([]byte, error)) ([]byte, error) {
	var out []byte
	copied := n.start
	for _, node := range n.Find(matches) {
		replacement, err := replace(node)
		if err != nil {
			return nil, err
		}
		out = append(append(out, n.document[copied:node.start]...), replacement...)
		copied = node.end
	}
	return append(out, n.document[copied:n.end]...), nil
}

// Find returns the outermost descendants that match, in document order.
func (n *Node) Find(matches func(*Node) bool) []*Node {
	if n == nil {
		return nil
	}
	var found []*Node
	for _, child := range n.Children {
		if matches(child) {
			found = append(found, child)
		} else {
			found = append(found, child.Find(matches)...)
		}
	}
	return found
}

// InheritsDefaultNamespace reports whether an element put in this one's place
// would fall into a namespace.
func (n *Node) InheritsDefaultNamespace() bool {
	for scope := n.parent; scope != nil; scope = scope.parent {
		if scope.DeclaresDefaultNamespace() {
			return true
		}
	}
	return false
}

// DeclaresDefaultNamespace reports whether the element has an xmlns that is not empty.
func (n *Node) DeclaresDefaultNamespace() bool {
	return slices.ContainsFunc(n.declarations, func(a xml.Attr) bool { return a.Name.Local == "" && a.Value != "" })
}
