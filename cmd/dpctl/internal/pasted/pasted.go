// Package pasted reads a payload as people copy it from a browser, a log, an
// email or a file.
package pasted

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/base64url"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const (
	prefix      = "CfDJ8"  // of every payload's text
	twicePrefix = "Q2ZESj" // of that text in base64 again, as in Identity's email links
	quotes      = "\"'`‘’“”„«»"
)

var (
	encoding   = base64.RawURLEncoding.Strict()
	toURLSafe  = strings.NewReplacer("+", "-", "/", "_")
	errCutOff  = notPayload("it is cut off, or its end was altered")
	errSeveral = notPayload("it holds more than one; use --lines for a list, whose lines end in LF or CRLF")
)

func notPayload(why string) error { return fmt.Errorf("%w: %s", core.ErrNotPayload, why) }

// AppendPayload decodes text and appends the payload to dst. For plain
// base64url it allocates nothing. Errors match [core.ErrNotPayload], and quote
// no more than a character, since the text may be a secret.
func AppendPayload(dst, text []byte) ([]byte, error) {
	if out, ok := appendPlain(dst, text); ok {
		return out, nil
	}
	sealed, _, err := Open(nil, text, func([]byte) error { return nil })
	return append(dst, sealed...), err
}

func appendPlain(dst, text []byte) ([]byte, bool) {
	if !bytes.HasPrefix(text, []byte(prefix)) {
		return dst, false
	}
	out, ok := base64url.AppendDecode(dst, text)
	if !ok {
		return dst, false
	}
	_, err := core.PayloadKeyID(out[len(dst):])
	return out, err == nil
}

func (r reading) payload() ([]byte, error) {
	text := toURLSafe.Replace(strings.TrimRight(trim(strings.TrimRight(r.text, ",;")), "="))
	if err := check(text); err != nil {
		return nil, err
	}
	sealed, err := encoding.DecodeString(text)
	if err != nil {
		return nil, errCutOff
	}
	if _, err := core.PayloadKeyID(sealed); err != nil {
		return nil, notPayload("its start is cut short or altered")
	}
	return sealed, nil
}

// Text returns pasted text as UTF-8, without the blanks and quotes around it.
func Text(data []byte) (string, error) {
	decoded, err := xmldoc.DecodeText(data)
	return trim(string(decoded)), err
}

func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return isBlank(r) || strings.ContainsRune(quotes, r) })
}

// isBlank includes what editors and web pages add unseen: zero-width characters,
// soft hyphens, and the Ctrl-Z that ends a DOS file.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == 0x1a || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

// tidy undoes the text's encoding and its escapes.
func tidy(data []byte) ([]reading, error) {
	if _, err := core.PayloadKeyID(data); err == nil {
		return nil, notPayload("it is a payload's raw bytes; encode them in base64")
	}
	decoded, err := xmldoc.DecodeText(data)
	if err != nil {
		return nil, notPayload(err.Error())
	}
	text := string(decoded)
	words := strings.FieldsFunc(trim(text), isBlank)
	if len(words) > 1 && startsPayload(words[0]) && slices.ContainsFunc(words[1:], startsPayload) {
		return nil, errSeveral
	}
	return readings(unescape(text)), nil
}

func unescape(text string) string {
	for range 2 { // a link inside a link is escaped twice
		if unescaped, err := url.PathUnescape(text); err == nil {
			text = unescaped
		} else if unescaped, err := url.PathUnescape(withoutBlanks(text)); err == nil { // a line broke inside an escape
			text = unescaped
		}
	}
	return text
}

func startsPayload(word string) bool { return strings.HasPrefix(trim(word), prefix) }

func check(text string) error {
	switch {
	case text == "":
		return notPayload("the input is empty")
	case strings.HasPrefix(text, twicePrefix):
		return notPayload("it is a payload that was encoded in base64 again; decode it once")
	case !strings.HasPrefix(text, prefix) && strings.Contains(text, prefix):
		return notPayload("there is other text before the payload, which starts with " + prefix)
	case !strings.HasPrefix(text, prefix):
		return notPayload("it does not start with " + prefix)
	}
	for i, r := range text {
		if r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_' {
			return notPayload(fmt.Sprintf("after %d characters it has %q, which is not base64", i, r))
		}
	}
	return nil
}
