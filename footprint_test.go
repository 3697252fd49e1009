package dataprotection_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// go mod tidy also follows the tests of each package that a program imports, so
// one heavy import in those tests would be downloaded by every user.
func TestAProgramOnFilesAndCookiesHasASmallGoSum(t *testing.T) {
	root, err := os.Getwd()
	must.Succeed(t, err)
	ours, err := os.ReadFile("go.mod")
	must.Succeed(t, err)
	dir, goVersion := t.TempDir(), regexp.MustCompile(`(?m)^go \S+`).Find(ours)
	for name, content := range map[string]string{
		"go.mod": fmt.Sprintf("module program\nrequire %s v0.0.0\nreplace %[1]s => %q\n%s\n", module, root, goVersion),
		"main.go": fmt.Sprintf(`package main
import (_ "%s"; _ "%[1]s/core"; _ "%[1]s/cookie"; _ "%[1]s/repository/filesystem")
func main() {}`, module),
	} {
		must.Succeed(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	tidy := exec.CommandContext(t.Context(), "go", "mod", "tidy")
	tidy.Dir, tidy.Env = dir, append(os.Environ(), "GOPROXY=off", "GOSUMDB=off", "GOWORK=off", "GOFLAGS=")
	if output, err := tidy.CombinedOutput(); err != nil {
		t.Fatalf("go mod tidy needs a module that building does not: %v\n%s", err, output)
	}
	sums, err := os.ReadFile(filepath.Join(dir, "go.sum"))
	must.Succeed(t, err)
	lines := bytes.Count(sums, []byte("\n"))
	t.Logf("go.sum has %d lines", lines)
	if lines > 20 {
		t.Errorf("want at most 20:\n%s", sums)
	}
}
