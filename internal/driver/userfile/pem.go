package userfile

import (
	"strings"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

var pemBoundary = lazy.Regexp(`-----(BEGIN|END) [A-Z0-9 #]+-----`)

// PEMBoundaries counts the BEGIN and END markers in a text.
func PEMBoundaries(text string) int { return len(pemBoundary().FindAllStringIndex(text, -1)) }

// TidyPEM undoes what happens to PEM in YAML, JSON and variables, and in files
// that are joined with no line break between them, so that encoding/pem reads it.
func TidyPEM(text string) []byte {
	text = strings.NewReplacer(`\n`, "\n", `\r`, "\n", "\r", "\n").Replace(text)
	var tidy []byte
	for line := range strings.Lines(pemBoundary().ReplaceAllString(text, "\n$0\n")) {
		if line = Trim(line); line != "" {
			tidy = append(append(tidy, line...), '\n')
		}
	}
	return tidy
}
