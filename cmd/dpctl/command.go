package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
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
		return unknownWord(cmd, "command", args[0])
	}
}

// flagError prefers a mistyped command to the flags after it, which are unknown only for that reason.
func flagError(cmd *cobra.Command, err error) error {
	if cmd.HasSubCommands() && cmd.Flags().NArg() > 0 {
		return unknownWord(cmd, "command", cmd.Flags().Arg(0))
	}
	return err
}

// unknownWord is the error for a word that names nothing under cmd.
func unknownWord(cmd *cobra.Command, what, word string) error {
	problem, choices := "unknown "+what, []string(nil)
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

// refuseUnknownTopics keeps cobra's help command from answering a wrong topic with another's help.
func refuseUnknownTopics(help *cobra.Command, words []string) error {
	if found, rest, _ := help.Root().Find(words); len(rest) > 0 && found.HasSubCommands() {
		return unknownWord(found, "help topic", rest[0])
	}
	return nil
}
