package redact

import (
	"strconv"
	"strings"
	"unicode"
)

// Line returns text with control characters, line breaks among them, and
// bidirectional overrides written as Go escapes. Invalid UTF-8 becomes U+FFFD.
func Line(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			quoted := strconv.QuoteRuneToASCII(r)
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
