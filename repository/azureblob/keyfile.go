package azureblob

import (
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// When a key file is uploaded as the blob, .NET takes its root for the
// repository. It overlooks that key, and adds its own inside it. Wrapping the
// blob in <repository> would then hide the very keys that are in use.

const keyFileRemedy = "Do not edit the blob. Copy it to a blob of another name with dpctl migrate, point every application at that, " +
	"and run the migration once more."

var (
	errLoneKeyFile = fmt.Errorf("%w; do not edit it, since .NET may add keys inside it at any time; "+
		"download it into an empty directory as ring.xml, and copy that to a blob of another name with dpctl migrate; "+
		"point every application at the new blob, and then download and migrate once more", ErrKeyFile)
	errGrownKeyFile = fmt.Errorf("%w, with later keys inside it, and is only read. %s", ErrKeyFile, keyFileRemedy)
)

// parseKeyFile gives the file's own element, and then each that was added inside it.
func parseKeyFile(root *xmldoc.Node) (document, error) {
	d := document{root: root.Name.Local, keyFile: true}
	added := map[*xmldoc.Node]bool{}
	for i, child := range root.Children {
		revokedKey := d.root == "revocation" && child == root.Child("key") && len(child.Children) == 0
		if isOfARing(child) && !revokedKey {
			added[child] = true
			d.entries = append(d.entries, entry{child.Bytes(), child.Digest(), fmt.Sprintf("/%s/*[%d]", d.root, i+1)})
		}
	}
	if len(added) == 0 {
		return document{}, errLoneKeyFile
	}
	own, err := root.Rewrite(
		func(node *xmldoc.Node) bool { return added[node] },
		func(*xmldoc.Node) ([]byte, error) { return nil, nil })
	if err != nil {
		return document{}, malformed(err)
	}
	d.entries = slices.Insert(d.entries, 0, entry{xml: own, path: "/" + d.root})
	return d, nil
}
