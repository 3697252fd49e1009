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

// What a word that is not a flag was probably meant for, in the commands that read no input.
var strayWordAdvice = map[string]string{
	"revoke":  "name the key with --id, and the store with --store",
	"list":    "name the store with --store",
	"create":  "name the store with --store",
	"check":   "name the store with --store",
	"migrate": "name the stores with --from and --to",
}

// onlyFlags does not quote the word, which is often a plaintext or a URL.
func onlyFlags(cmd *cobra.Command, words []string) error {
	if len(words) == 0 {
		return nil
	}
	advice, ok := strayWordAdvice[cmd.Name()]
	if !ok {
		advice = "data goes on standard input"
	}
	if strings.Contains(strings.Join(words, ""), "=") && strings.Contains(strings.Join(words, ""), ";") {
		advice = "put quotes around a connection string that has spaces"
	}
	return errors.New("this command takes only flags; " + advice)
}
