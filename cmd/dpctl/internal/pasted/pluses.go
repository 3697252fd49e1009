package pasted

import (
	"errors"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// PlusesNote tells people what had happened to a payload for which [Open] restored pluses.
const PlusesNote = "each + of the payload had become a space, as happens in a URL; " +
	"the application will refuse it until whatever makes the link percent-encodes it"

// A reading is one way to take a text. A space in base64 is either layout, or a +
// that went through a URL unescaped, and only the key can tell which.
type reading struct {
	text   string
	pluses bool
}

var indentation = lazy.Regexp(`[ \t]*[\r\n]\s*`)

// readings returns the likeliest first.
func readings(text string) []reading {
	spaceless := []reading{{text: withoutBlanks(text)}}
	joined := indentation().ReplaceAllString(strings.TrimLeftFunc(strings.TrimRight(text, "\r\n"), isBlank), "")
	if strings.ContainsAny(joined, "-_") { // base64url has no +
		return spaceless
	}
	withPluses := func(text string) reading { return reading{withoutBlanks(strings.ReplaceAll(text, " ", "+")), true} }
	all, inner := spaceless, trim(strings.TrimRight(trim(joined), ",;"))
	if strings.Contains(inner, " ") {
		all = []reading{withPluses(inner), spaceless[0]}
	}
	if last := strings.TrimRight(joined, quotes+",;"); strings.HasSuffix(last, " ") {
		all = append(all, withPluses(last))
	}
	return all
}

func withoutBlanks(text string) string { return strings.Join(strings.FieldsFunc(text, isBlank), "") }

// Open decodes text into buffer as [AppendPayload] does, and passes the payload
// to open. If that refuses it and the text has spaces that can be read in
// another way, Open tries that too. It returns the payload that its error is about.
func Open(buffer, text []byte, open func(sealed []byte) error) (sealed []byte, restoredPluses bool, err error) {
	if sealed, ok := appendPlain(buffer[:0], text); ok {
		return sealed, false, open(sealed)
	}
	if start, end, ok := hexSpan(text); ok {
		if sealed, err = appendHex(buffer[:0], text[start:end]); err == nil {
			err = open(sealed)
		}
		return sealed, false, err
	}
	all, err := tidy(text)
	if err != nil {
		return buffer[:0], false, err
	}
	for i, r := range all {
		candidate, tried := r.payload()
		if tried == nil {
			tried = open(candidate)
		}
		if i == 0 || progress(tried) > progress(err) {
			sealed, restoredPluses, err = candidate, r.pluses, tried
		}
		if progress(err) == len(misreadings) {
			break
		}
	}
	return sealed, restoredPluses, err
}

// What a wrong reading can cause, in the order of the steps of opening a payload.
var misreadings = []error{core.ErrNotPayload, core.ErrKeyNotFound, core.ErrInvalidPayload}

func progress(err error) int {
	for step, misreading := range misreadings {
		if errors.Is(err, misreading) {
			return step
		}
	}
	return len(misreadings)
}
