package console

import (
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// IsTerminal reports whether a reader or a writer is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Width returns the number of columns, if the stream is a terminal.
func Width(stream any) (width int, terminal bool) {
	if !IsTerminal(stream) {
		return 0, false
	}
	width, _, err := term.GetSize(int(stream.(*os.File).Fd()))
	if err != nil || width <= 0 {
		return 80, true
	}
	return width, true
}

// Fits reports whether no line of text is longer than width.
func Fits(text string, width int) bool {
	for line := range strings.SplitSeq(text, "\n") {
		if utf8.RuneCountInString(line) > width {
			return false
		}
	}
	return true
}

// Text returns whole lines that are safe to show: control characters other than
// tabs and line endings are written as escapes.
func Text(text string) string {
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	return cell().ReplaceAllStringFunc(text, redact.Line) + "\n"
}

var cell = lazy.Regexp(`[^\t\n]+`)
