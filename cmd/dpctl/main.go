// Command dpctl protects and unprotects payloads, and looks after key rings
// that are shared with ASP.NET Core Data Protection. Its manual is
// docs/dpctl.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
	"github.com/dataprotection/dataprotection/core"
)

// A release build sets this with -ldflags "-X main.version=v1.2.3".
var version string

// An app is one run of the program.
type app struct {
	stdin   io.Reader
	stdout  io.Writer
	console *console.Console // standard error
	started bool             // the command line was understood
	located string           // the store that the command reads
}

func main() {
	// The heap is small and the linked clients' globals are large, so by default
	// --lines would collect far more often than it needs to.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
	a := &app{stdin: os.Stdin, stdout: os.Stdout, console: console.New(os.Stderr)}
	quietClients(a.console.Logger())
	os.Exit(a.run(context.Background(), os.Args[1:]))
}

func (a *app) run(ctx context.Context, args []string) int {
	root := a.rootCommand()
	root.SetArgs(args)
	forgiveFlagsBesideHelp(root, args)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		a.warnOfWrongTopic(cmd)
		return 0
	case errors.Is(err, errNoCommand):
		a.console.Show(helpText(cmd))
		return usage.exit
	case !a.started:
		err = commandLineError(cmd, err)
	case a.located != "" && (errors.Is(err, core.ErrKeyNotFound) || errors.Is(err, core.ErrEmptyRing)):
		a.noteMissingDirectory()
	}
	a.console.Error(err.Error())
	a.console.Hint(hintFor(err))
	return outcomeOf(err).exit
}

func (a *app) rootCommand() *cobra.Command {
	root := group("dpctl", "Protect data and manage key rings, interchangeably with ASP.NET Core",
		a.protectCommand(), a.unprotectCommand(), a.reprotectCommand(), a.inspectCommand(), a.keysCommand(),
		a.checkCommand(), a.migrateCommand())
	root.AddCommand(a.signInCommands()...)
	root.Long = root.Short + `.

A store is a directory or a URL: redis://, postgres://, mysql://, sqlserver://,
sqlite:, azblob://, awsssm://, s3:// or registry://. A .NET connection string
goes behind postgres:, mysql:, sqlserver:, sqlite: or redis:. Keys are encrypted
at rest with cert:, keyvault://, awskms:, secret:, dpapi: or dpapi-ng:.

To keep a password off the command line, env:NAME reads a URL from that
variable, and postgres:env:NAME (and so on) reads a connection string.

dpctl help exit-codes says what each exit code means.`
	root.Example = `  echo -n hello | dpctl protect --store ./keys --app shop --purpose orders |
    dpctl unprotect --store ./keys --app shop --purpose orders`
	root.AddCommand(exitCodesTopic(), a.versionCommand())
	root.Version = buildVersion()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().BoolVar(&a.console.Verbose, "verbose", false, "log what happens to standard error")
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	root.SetOut(a.stdout)
	root.SetFlagErrorFunc(flagError)
	root.SetHelpFunc(func(cmd *cobra.Command, _ []string) { fmt.Fprint(a.stdout, helpText(cmd)) })
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	requireSubcommand(completion)
	return root
}

func (a *app) versionCommand() *cobra.Command {
	return a.action(&cobra.Command{Use: "version", Short: "Print the version"}, func(context.Context) error {
		return a.write([]byte("dpctl version " + buildVersion() + "\n"))
	})
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
