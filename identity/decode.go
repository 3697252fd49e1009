package identity

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	maxFieldLength = 2 << 10
	maxTextLength  = 16 << 10 // room for a code with three such fields

	// codePrefix starts every code: it is the start of a token, encoded again.
	codePrefix = "Q2ZESj"
)

// decode returns the payload in a token or a code.
func decode(text string) ([]byte, error) {
	switch {
	case text == "":
		return nil, errors.New("it is empty")
	case len(text) > maxTextLength:
		return nil, fmt.Errorf("it is longer than %d KiB", maxTextLength>>10)
	case !strings.HasPrefix(text, codePrefix):
		return decodeExactly(base64.StdEncoding, text)
	}
	token, err := decodeExactly(base64.RawURLEncoding, text)
	if err != nil {
		return nil, err
	}
	return decodeExactly(base64.StdEncoding, string(token))
}

func decodeExactly(encoding *base64.Encoding, text string) ([]byte, error) {
	data, err := encoding.Strict().DecodeString(text)
	switch {
	case err == nil && encoding.EncodedLen(len(data)) == len(text): // the decoder skips line breaks
		return data, nil
	case strings.Contains(text, " "):
		return nil, errors.New("it has a space, which is what a + becomes if it is not escaped in a URL")
	case strings.Contains(text, "%"):
		return nil, errors.New("it is still percent-encoded")
	}
	return nil, errors.New("it is cut short, or is not base64")
}
