package console

import (
	"cmp"
	"io"
	"strings"
)

// Fit wraps the lines that are too long for out, if that is a terminal.
func Fit(out io.Writer, text string) string {
	width, terminal := Width(out)
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if terminal && !Fits(line, width) {
			indent := line[:len(line)-len(strings.TrimLeft(line, " "))]
			lines[i] = Wrap(line, indent, cmp.Or(indent, "  "), width)
		}
	}
	return strings.Join(lines, "\n")
}

// Wrap fills lines of up to width columns with the words of text. The first
// line starts with first, and the others with indent. A word is never broken.
func Wrap(text, first, indent string, width int) string {
	var lines []string
	line, gap := first, ""
	for _, word := range strings.Fields(text) {
		if gap != "" && !Fits(line+gap+word, width) {
			lines = append(lines, line)
			line, gap = indent, ""
		}
		line, gap = line+gap+word, " "
	}
	return strings.Join(append(lines, line), "\n")
}
