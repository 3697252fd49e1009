package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// Any word of a command line may be a URL or a connection string that slipped out of
// its place. Only words with none of their punctuation are repeated in an error.
var (
	commandWord   = lazy.Regexp(`^[a-zA-Z-]{1,20}$`)
	flagWord      = lazy.Regexp(`^[\w-]{1,30}$`)
	harmlessValue = lazy.Regexp(`^[\w.:+/{} -]{0,40}$`)
)

// commandLineError dresses an error from cobra.
func commandLineError(cmd *cobra.Command, err error) error {
	text := err.Error()
	invalid, isInvalid := errors.AsType[*pflag.InvalidValueError](err)
	unknown, isUnknown := errors.AsType[*pflag.NotExistError](err)
	_, isMalformed := errors.AsType[*pflag.InvalidSyntaxError](err)
	switch {
	case isMalformed:
		text = "a flag starts with two dashes"
	case isInvalid && (invalid.GetFlag().NoOptDefVal != "" || !harmlessValue().MatchString(invalid.GetValue())):
		text = fmt.Sprintf("--%s does not take the value that follows it", invalid.GetFlag().Name)
	case isUnknown && unknown.GetSpecifiedShortnames() != "":
		text = "unknown flag -" + unknown.GetSpecifiedName() + "; a flag starts with two dashes"
	case isUnknown && !flagWord().MatchString(unknown.GetSpecifiedName()):
		text = "unknown flag; a space or = goes between a flag and its value"
	case strings.HasPrefix(text, "unknown command") && !cmd.HasSubCommands(): // cobra's completion commands
		text = "this command takes only flags"
	}
	return withHint(usageErrorf("%s", text), "see "+cmd.CommandPath()+" --help")
}

// onlyFlags does not quote the word, which is often a plaintext or a URL.
func onlyFlags(cmd *cobra.Command, words []string) error {
	advice := "a store goes after its flag, and data on standard input"
	switch all := strings.Join(words, ""); {
	case len(words) == 0:
		return nil
	case strings.Contains(all, "=") && strings.Contains(all, ";"):
		advice = "put quotes around a connection string that has spaces"
	case cmd.Flags().Lookup("id") != nil:
		advice = "name the key with --id, and the store with --store"
	}
	return errors.New("this command takes only flags; " + advice)
}
