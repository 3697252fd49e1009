// Package redact has the ways to print safely: without secrets, and with no
// stored text that could act on a terminal.
package redact

import (
	"fmt"
	"io"
)

// Format is the Format method of a type that holds a secret. It covers every verb,
// where a String method alone leaves %d to print the fields.
func Format(f fmt.State, verb rune, text string) {
	if verb == 's' || verb == 'q' || verb == 'v' && !f.Flag('#') {
		fmt.Fprintf(f, fmt.FormatString(f, verb), text)
		return
	}
	_, _ = io.WriteString(f, text)
}
