package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// action completes a command that does work.
func (a *app) action(cmd *cobra.Command, run func(context.Context) error) *cobra.Command {
	cmd.Flags().SortFlags = false
	cmd.Args = onlyFlags
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		a.started = true
		return run(cmd.Context())
	}
	return cmd
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short}
	cmd.AddCommand(commands...)
	requireSubcommand(cmd)
	return cmd
}

var errNoCommand = errors.New("a command is needed")

// Left to itself, cobra answers a mistyped subcommand with help and success.
func requireSubcommand(cmd *cobra.Command) {
	cmd.Args, cmd.SuggestionsMinimumDistance, cmd.DisableFlagsInUseLine = cobra.ArbitraryArgs, 2, true
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return errNoCommand
		}
		return unknownCommand(cmd, args[0])
	}
}

// flagError prefers a mistyped command to the flags after it, which are unknown only for that reason.
func flagError(cmd *cobra.Command, err error) error {
	if cmd.HasSubCommands() && cmd.Flags().NArg() > 0 {
		return unknownCommand(cmd, cmd.Flags().Arg(0))
	}
	return err
}

// unknownCommand is the error for a word that names nothing under cmd.
func unknownCommand(cmd *cobra.Command, word string) error {
	problem, choices := "unknown command", []string(nil)
	if commandWord().MatchString(word) {
		problem, choices = fmt.Sprintf("%s %q", problem, word), cmd.SuggestionsFor(word)
	}
	if len(choices) > 0 {
		return fmt.Errorf("%s; did you mean %s?", problem, strings.Join(choices, " or "))
	}
	for _, command := range cmd.Commands() {
		if command.IsAvailableCommand() {
			choices = append(choices, command.Name())
		}
	}
	return fmt.Errorf("%s; the commands are %s", problem, strings.Join(choices, ", "))
}

// forgiveFlagsBesideHelp lets a group answer --help or --version, with exit code
// 0, even beside a flag that only its commands know.
func forgiveFlagsBesideHelp(root *cobra.Command, args []string) {
	cmd, _, _ := root.Find(args)
	cmd.FParseErrWhitelist.UnknownFlags = cmd.HasSubCommands() && slices.ContainsFunc(args, helpFlag().MatchString)
}

var helpFlag = lazy.Regexp(`^(-h|--help|--version)\b`)

// warnOfWrongTopic follows "help WRONG" and "WRONG --help", which print the help
// of the nearest group and succeed.
func (a *app) warnOfWrongTopic(cmd *cobra.Command) {
	words := cmd.Flags().Args()
	if cmd.Name() == "help" {
		cmd, words, _ = cmd.Root().Find(words)
	}
	if cmd.HasSubCommands() && len(words) > 0 {
		a.console.Warn("%v", unknownCommand(cmd, words[0]))
	}
}
