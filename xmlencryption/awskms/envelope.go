package awskms

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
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
	if _, ciphertext, err = keyxml.ParseEnvelope(data); len(ciphertext) > maxCiphertextSize {
		return nil, errors.New("its value is longer than any that KMS gives")
	}
	return ciphertext, err
}
