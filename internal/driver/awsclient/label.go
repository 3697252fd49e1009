package awsclient

import (
	"fmt"
	"log/slog"
)

// A Label is all that is ever printed of a driver that embeds it, so that
// neither credentials nor cached keys can be.
type Label string

func (l Label) String() string { return string(l) }

// Format implements [fmt.Formatter].
func (l Label) Format(state fmt.State, verb rune) {
	if verb != 'q' {
		verb = 's'
	}
	fmt.Fprintf(state, fmt.FormatString(state, verb), string(l))
}

// LogValue implements [slog.LogValuer].
func (l Label) LogValue() slog.Value { return slog.StringValue(string(l)) }
