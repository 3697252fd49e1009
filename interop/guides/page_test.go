package guides

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var shellBlock = regexp.MustCompile("(?s)```sh\r?\n(.*?)```")

// A section is the shell blocks under one heading, each a list of commands.
type section [][]string

// readPage wants exactly so many blocks under each heading, so that a command
// cannot be added to a page and go untested.
func readPage(t *testing.T, name string, want map[string]int) map[string]section {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + name)
	must.Succeed(t, err)
	sections := map[string]section{}
	for part := range strings.SplitSeq(string(text), "\n## ") {
		heading, _, _ := strings.Cut(part, "\n")
		heading = strings.TrimSpace(heading)
		for _, block := range shellBlock.FindAllStringSubmatch(part, -1) {
			sections[heading] = append(sections[heading], strings.Split(strings.TrimSpace(block[1]), "\n"))
		}
		if len(sections[heading]) != want[heading] {
			t.Fatalf("%s has %d blocks under %q, and the tests run %d", name, len(sections[heading]), heading, want[heading])
		}
	}
	if len(sections) != len(want) {
		t.Fatalf("%s lacks one of the headings %v", name, want)
	}
	return sections
}
