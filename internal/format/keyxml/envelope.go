package keyxml

import (
	"errors"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// ParseEnvelope reads the <encryptedKey> in which most encryptors keep a
// ciphertext, and decodes its <value>.
func ParseEnvelope(encrypted []byte) (root *xmldoc.Node, value []byte, err error) {
	if root, err = xmldoc.Parse(encrypted); err != nil {
		return nil, nil, err
	}
	if !root.Is("", "encryptedKey") || root.Child("value").Text() == "" {
		return nil, nil, errors.New("it is not an <encryptedKey> with a <value>")
	}
	value, err = root.Child("value").Base64()
	return root, value, err
}
