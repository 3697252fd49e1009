package codes

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// listed returns the name of each code's constant, by the code.
func listed(t *testing.T) map[string]string {
	names := map[string]string{}
	for _, match := range regexp.MustCompile(`(\w+) += "(.+)"`).FindAllStringSubmatch(string(must.Get(os.ReadFile("codes.go"))), -1) {
		names[match[2]] = match[1]
	}
	if len(names) == 0 {
		t.Fatal("found no code")
	}
	return names
}

// files returns the text of the module's files with an extension, by their paths.
func files(t *testing.T, extension string) map[string]string {
	module, texts := os.DirFS("../../.."), map[string]string{}
	must.Succeed(t, fs.WalkDir(module, ".", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == extension {
			texts[name] = string(must.Get(fs.ReadFile(module, name)))
		}
		return err
	}))
	return texts
}

func TestTheManualsTablesHaveExactlyTheListedCodes(t *testing.T) {
	table := regexp.MustCompile(`(?m)^\| Code \| (?:Severity|Meaning) .*\n(?:\|.*\n)+`)
	firstCell, quoted := regexp.MustCompile(`(?m)^\|[^|]*`), regexp.MustCompile("`(.*?)`")
	names, documented := listed(t), map[string]bool{}
	for page, text := range files(t, ".md") {
		for _, cell := range firstCell.FindAllString(strings.Join(table.FindAllString(text, -1), ""), -1) {
			for _, code := range quoted.FindAllStringSubmatch(cell, -1) {
				if documented[code[1]] = true; names[code[1]] == "" {
					t.Errorf("%s has the code %s, which is not in the list", page, code[1])
				}
			}
		}
	}
	for code := range names {
		if !documented[code] {
			t.Errorf("no table of the manual has %s", code)
		}
	}
}

func TestTheProductTakesItsCodesFromTheList(t *testing.T) {
	notProduct := regexp.MustCompile(`_test\.go$|^(interop|examples|bench|internal/testkit|internal/format/codes)/`)
	comment := regexp.MustCompile(`(?m)^\s*//.*`)
	var source strings.Builder
	for name, text := range files(t, ".go") {
		if !notProduct.MatchString(name) {
			source.WriteString(comment.ReplaceAllString(text, ""))
		}
	}
	used := map[string]bool{}
	for _, use := range regexp.MustCompile(`codes\.(\w+)`).FindAllStringSubmatch(source.String(), -1) {
		used[use[1]] = true
	}
	for code, name := range listed(t) {
		if !used[name] || strings.Contains(source.String(), `"`+code+`"`) {
			t.Errorf("codes.%s is not used, or %s is also spelt out", name, code)
		}
	}
	if literal := regexp.MustCompile(`\bCode: +"[a-z].*`).FindString(source.String()); literal != "" {
		t.Errorf("a code is not in the list: %s", literal)
	}
}
