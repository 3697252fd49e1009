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

// FormatName prints a store's name for any verb. Left to itself, fmt answers
// one such as %d by printing every field, secrets included.
func FormatName(state fmt.State, verb rune, store fmt.Stringer) {
	name := store.String()
	if source, ok := store.(fmt.GoStringer); ok && verb == 'v' && state.Flag('#') {
		name = source.GoString()
	}
	if verb != 'q' {
		verb = 's'
	}
	fmt.Fprintf(state, fmt.FormatString(state, verb), name)
}
