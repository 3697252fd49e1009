package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
)

func TestEveryHelpFits(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		path := strings.Fields(cmd.CommandPath())[1:]
		help := mustRun(t, "", append(path, "--help")...)
		for line := range strings.Lines(help) {
			if !console.Fits(line, helpWidth) && !strings.HasPrefix(cmd.CommandPath(), "dpctl completion ") { // that text is cobra's
				t.Errorf("%s: %s", cmd.CommandPath(), line)
			}
		}
		if same := mustRun(t, "", append([]string{"help"}, path...)...); same != help || help == "" {
			t.Errorf("%s: --help gives\n%s\nand help gives\n%s", cmd.CommandPath(), help, same)
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(freshCommand(nil))
}

func TestTheBareCommandPrintsItsHelp(t *testing.T) {
	for _, path := range [][]string{{}, {"keys"}} {
		if r := dpctl(t, "", path...); r.code != usage.exit || r.stdout != "" || r.stderr != mustRun(t, "", append(path, "--help")...) {
			t.Errorf("%v: %+v", path, r)
		}
	}
}
