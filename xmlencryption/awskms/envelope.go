package awskms

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// KMS's own limits.
const (
	maxPlaintextSize  = 4096
	maxCiphertextSize = 6144
)

func marshalEnvelope(ciphertext []byte) []byte {
	return fmt.Appendf(nil, `<encryptedKey xmlns=""><value>%s</value></encryptedKey>`, base64.StdEncoding.EncodeToString(ciphertext))
}

func parseEnvelope(data []byte) (ciphertext []byte, err error) {
	root, err := xmldoc.Parse(data)
	if err != nil {
		return nil, err
	}
	if !root.Is("", "encryptedKey") || root.Child("value").Text() == "" {
		return nil, errors.New("it is not an <encryptedKey> with a <value>")
	}
	if ciphertext, err = root.Child("value").Base64(); err == nil && len(ciphertext) > maxCiphertextSize {
		return nil, errors.New("its value is longer than any that KMS gives")
	}
	return ciphertext, err
}
