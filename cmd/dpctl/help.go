package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

const helpWidth = 80

// helpText is laid out like cobra's own help, which does not wrap the flags. The
// commands' own texts are written to fit.
func helpText(cmd *cobra.Command) string {
	var text strings.Builder
	section := func(heading, body string) {
		if body = strings.TrimRight(body, " \n"); body != "" {
			fmt.Fprintf(&text, "\n%s:\n%s\n", heading, body)
		}
	}
	text.WriteString(cmp.Or(cmd.Long, cmd.Short) + "\n")
	if !cmd.Runnable() {
		return text.String()
	}

	var commands table
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			commands.add("  "+child.Name(), child.Short)
		}
	}
	usage := cmd.UseLine()
	if len(commands) > 0 {
		usage = fmt.Sprintf("%s COMMAND\n  %[1]s COMMAND --help", cmd.CommandPath())
	}
	section("Usage", "  "+usage)
	section("Examples", cmd.Example)
	section("Commands", commands.String())
	section("Flags", cmd.LocalFlags().FlagUsagesWrapped(helpWidth))
	section("Global flags", cmd.InheritedFlags().FlagUsagesWrapped(helpWidth))
	return text.String()
}
