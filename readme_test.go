package dataprotection_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func firstBlock(t *testing.T, language string) string {
	readme, err := os.ReadFile("README.md")
	check(t, err)
	match := regexp.MustCompile("(?s)```" + language + "\r?\n(.*?)```").FindSubmatch(readme)
	if match == nil {
		t.Fatalf("the README has no %s block", language)
	}
	return string(match[1])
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

func TestTheREADMEsGoExampleRuns(t *testing.T) {
	dir := t.TempDir()
	source, program := filepath.Join(dir, "main.go"), filepath.Join(dir, "example.exe")
	check(t, os.WriteFile(source, []byte(firstBlock(t, "go")), 0o600))
	run(t, ".", "go", "build", "-o", program, source)
	if got := run(t, dir, program); got != "user 42 <nil>\n" {
		t.Errorf("it printed %q", got)
	}
	wantOneKeyFile(t, filepath.Join(dir, "keys"))
}

func TestTheREADMEsCommandRuns(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the command is for a POSIX shell")
	}
	// In a copy, because the command leaves a program and keys behind.
	clone := t.TempDir()
	check(t, filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(path) != ".go" && !strings.HasPrefix(path, "go.") {
			return err
		}
		data, err := os.ReadFile(path)
		check(t, err)
		check(t, os.MkdirAll(filepath.Join(clone, filepath.Dir(path)), 0o700))
		return os.WriteFile(filepath.Join(clone, path), data, 0o600)
	}))
	if got := run(t, clone, "sh", "-c", firstBlock(t, "sh")); got != "hello\n" {
		t.Errorf("it printed %q", got)
	}
}

func TestLinksBetweenDocsResolve(t *testing.T) {
	link, checked := regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`), 0
	check(t, filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".md" {
			return err
		}
		page, err := os.ReadFile(path)
		for _, match := range link.FindAllSubmatch(page, -1) {
			checked++
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), string(match[1]))); err != nil {
				t.Errorf("%s links to %s", path, match[1])
			}
		}
		return err
	}))
	if checked == 0 {
		t.Error("found no link")
	}
}
