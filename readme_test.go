package dataprotection_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func blocks(t *testing.T, language string) (texts []string) {
	readme, err := os.ReadFile("README.md")
	must.Succeed(t, err)
	for _, match := range regexp.MustCompile("(?s)```"+language+"\r?\n(.*?)```").FindAllSubmatch(readme, -1) {
		texts = append(texts, string(match[1]))
	}
	if len(texts) == 0 {
		t.Fatalf("the README has no %s block", language)
	}
	return texts
}

func run(t *testing.T, dir string, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	process := exec.Command(command[0], command[1:]...)
	process.Dir, process.Stderr = dir, &stderr
	output, err := process.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, &stderr)
	}
	return string(output)
}

func TestTheREADMEShowsTheQuickStart(t *testing.T) {
	source, err := os.ReadFile("examples/quickstart/main.go")
	must.Succeed(t, err)
	if !strings.HasSuffix(string(source), blocks(t, "go")[0]) {
		t.Error("the README's program is not examples/quickstart")
	}
	// What keeps the first command quick on a new machine.
	modules := run(t, ".", "go", "list", "-deps", "-f", "{{with .Module}}{{.Path}}{{end}}", "./examples/quickstart")
	for _, path := range strings.Fields(modules) {
		if path != module && path != "golang.org/x/sys" {
			t.Errorf("the quick start needs %s", path)
		}
	}
}

func TestTheREADMEsCommandsRun(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the commands are for a POSIX shell")
	}
	// In a copy, because the commands leave a program and keys behind.
	clone := t.TempDir()
	must.Succeed(t, filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(path) != ".go" && !strings.HasPrefix(path, "go.") {
			return err
		}
		data, err := os.ReadFile(path)
		must.Succeed(t, err)
		must.Succeed(t, os.MkdirAll(filepath.Join(clone, filepath.Dir(path)), 0o700))
		return os.WriteFile(filepath.Join(clone, path), data, 0o600)
	}))
	commands := blocks(t, "sh")
	for i, want := range []string{"user 42 <nil>\n", "hello\n"} {
		if got := run(t, clone, "sh", "-c", commands[i]); got != want {
			t.Errorf("%s printed %q", commands[i], got)
		}
	}
	wantOneKeyFile(t, filepath.Join(clone, "keys"))
}

// anchors lists the headings of a page as links name them.
func anchors(page []byte) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*?)\r?$`).FindAllSubmatch(page, -1) {
		name := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(string(heading[1])), "")
		names = append(names, "#"+strings.ReplaceAll(name, " ", "-"))
	}
	return names
}

func TestLinksBetweenDocsResolve(t *testing.T) {
	link, checked := regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`), 0
	must.Succeed(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".md" {
			return err
		}
		page, err := os.ReadFile(path)
		for _, match := range link.FindAllSubmatch(page, -1) {
			checked++
			target := path
			if len(match[1]) > 0 {
				target = filepath.Join(filepath.Dir(path), string(match[1]))
			}
			linked, _ := os.ReadFile(target) // it may be a directory
			if _, err := os.Stat(target); err != nil || len(match[2]) > 0 && !slices.Contains(anchors(linked), string(match[2])) {
				t.Errorf("%s links to %s%s", path, match[1], match[2])
			}
		}
		return err
	}))
	if checked == 0 {
		t.Error("found no link")
	}
}
