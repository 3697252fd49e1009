package keyxml

import (
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// Each lifted element repeats the namespace declarations around it.
const maxLiftedSize = 4 * xmldoc.MaxElementSize

var errLiftedTooLarge = errors.New("the keys and revocations in it would take more than the limit of 4 MiB on their own")

// Lift takes an element apart, so that each key and revocation that is nested
// in it, at any depth, stands alone. Applications ignore those where they are.
// They come from a downloaded <repository> blob, or from .NET appending to a
// blob whose root is a <key>.
//
// outer is the element without them, or nil for a <repository> that holds
// nothing else. nested is in document order, and any of it may fail [Parse].
func (e *Element) Lift() (outer []byte, nested [][]byte, err error) {
	root := e.Root()
	var l lifter
	if outer, err = l.strip(root); err != nil {
		return nil, nil, err
	}
	if root.Is("", "repository") && !slices.ContainsFunc(root.Children, func(n *xmldoc.Node) bool { return !isNested(n) }) {
		outer = nil
	}
	return outer, l.lifted, nil
}

type lifter struct {
	lifted [][]byte
	size   int
}

func (l *lifter) strip(root *xmldoc.Node) ([]byte, error) {
	return root.Rewrite(isNested, func(node *xmldoc.Node) ([]byte, error) {
		alone := node.Bytes()
		if l.size += len(alone); l.size > maxLiftedSize {
			return nil, errLiftedTooLarge
		}
		inner, err := xmldoc.Parse(alone)
		if err != nil {
			return nil, err
		}
		place := len(l.lifted)
		l.lifted = append(l.lifted, nil)
		stripped, err := l.strip(inner)
		l.lifted[place] = stripped
		return nil, err
	})
}

// isNested goes by shape, because a revocation and a Key Vault secret each
// have a <key> of another kind.
func isNested(n *xmldoc.Node) bool {
	switch {
	case n.Is("", "revocation"):
		return n.Child("key") != nil || n.Child("revocationDate") != nil
	case !n.Is("", "key"), n.Parent().Is("", "revocation") && n.Parent().Child("key") == n:
		return false
	}
	return n.Child("creationDate") != nil || n.Child("descriptor") != nil
}

// withoutNested keeps the secrets of nested keys from being taken for a key's own.
// The result may not parse: the text on either side of one can join to make "]]>".
func withoutNested(root *xmldoc.Node) []byte {
	alone, _ := root.Rewrite(isNested, func(*xmldoc.Node) ([]byte, error) { return nil, nil }) // nothing fails or grows
	return alone
}
