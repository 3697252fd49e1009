package xmldoc

import "encoding/xml"

const (
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

// A scope has, for each prefix, the namespaces that the open elements give it,
// the innermost last. The empty prefix is that of the default namespace.
type scope map[string][]string

// enter gives a node the names in its tag, and reports whether every prefix is declared.
func (s scope) enter(tag xml.StartElement, node *Node) bool {
	node.attrs = tag.Attr[:0]
	for _, attr := range tag.Attr {
		if prefix, ok := declaredPrefix(attr); ok {
			node.declarations = append(node.declarations, xml.Attr{Name: xml.Name{Local: prefix}, Value: attr.Value})
			s[prefix] = append(s[prefix], attr.Value)
		} else {
			node.attrs = append(node.attrs, attr)
		}
	}
	for i := range node.attrs {
		if name := &node.attrs[i].Name; name.Space != "" && !s.resolve(name) {
			return false
		}
	}
	node.Name, node.prefix = tag.Name, tag.Name.Space
	return s.resolve(&node.Name) || node.prefix == ""
}

func (s scope) leave(node *Node) {
	for _, declaration := range node.declarations {
		prefix := declaration.Name.Local
		s[prefix] = s[prefix][:len(s[prefix])-1]
	}
}

// resolve replaces a name's prefix with its namespace.
func (s scope) resolve(name *xml.Name) bool {
	switch namespaces := s[name.Space]; {
	case name.Space == "xml":
		name.Space = xmlNamespace
	case len(namespaces) == 0:
		return false
	default:
		name.Space = namespaces[len(namespaces)-1]
	}
	return true
}

// declaredPrefix takes an attribute as it is written, with its prefix unresolved.
func declaredPrefix(attr xml.Attr) (prefix string, ok bool) {
	if attr.Name.Space == "xmlns" {
		return attr.Name.Local, true
	}
	return "", attr.Name == xml.Name{Local: "xmlns"}
}
