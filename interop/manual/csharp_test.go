package manual

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

// A snippet with one of these needs a package that the compiler lacks.
var lackingPackages = []string{"UseSqlServer", "ProtectKeysWithAzureKeyVault", "using Amazon", "PersistKeysToAWS"}

func TestTheCSharpCompiles(t *testing.T) {
	compiler := dpref.CSharp(t)
	ourLibrary := must.Get(filepath.Glob("../../dotnet/*/*.cs"))
	for path, page := range pages(t) {
		for i, block := range blocksIn(page, "csharp") {
			if slices.ContainsFunc(lackingPackages, func(sign string) bool { return strings.Contains(block, sign) }) {
				t.Logf("%s: block %d is not compiled, for lack of its package", path, i+1)
				continue
			}
			t.Run(fmt.Sprint(path, " ", i+1), func(t *testing.T) {
				compiler.For(t).MustRun("", append([]string{"--out", t.TempDir(), saved(t, "Program.cs", block)}, ourLibrary...)...)
			})
		}
	}
}

func compiled(t *testing.T, csharp string) string {
	return strings.TrimSpace(dpref.CSharp(t).MustRun("", "--out", t.TempDir(), saved(t, "Program.cs", csharp)))
}

func outputIn(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var log strings.Builder
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Stderr = dir, &log
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", program, args, err, output, &log)
	}
	return strings.TrimSpace(string(output))
}

func TestTheMatchingPairOpensEachOthersPayloads(t *testing.T) {
	page := pages(t)["coming-from-dotnet.md"]
	dotnet, golang := compiled(t, blocksIn(page, "csharp")[0]), built(t, blocksIn(page, "go")[0])
	for _, pair := range [][2]string{{dotnet, golang}, {golang, dotnet}} {
		dir := t.TempDir() // so that each makes the key once
		for _, roles := range [][2]string{pair, {pair[1], pair[0]}} {
			if got := outputIn(t, dir, roles[1], "unprotect", outputIn(t, dir, roles[0], "protect", "order 42")); got != "order 42" {
				t.Errorf("got %q", got)
			}
		}
	}
}

func TestTheApplicationNameThatDotNetPrintsIsTheOneItUses(t *testing.T) {
	page, dir := pages(t)["coming-from-dotnet.md"], t.TempDir()
	_, name, _ := strings.Cut(outputIn(t, dir, compiled(t, blocksIn(page, "csharp")[1])), "Application name: [")
	name, _, _ = strings.Cut(name, "]")

	unnamed := compiled(t, strings.Replace(blocksIn(page, "csharp")[0], `.SetApplicationName("shop")`, "", 1))
	golang := built(t, strings.Replace(blocksIn(page, "go")[0], `"shop"`, fmt.Sprintf("%q", name), 1))
	if got := outputIn(t, dir, unnamed, "unprotect", outputIn(t, dir, golang, "protect", "order 42")); name == "" || got != "order 42" {
		t.Errorf("under the name %q, got %q", name, got)
	}
}
