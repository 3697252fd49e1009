package main

import (
	"errors"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/timetext"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// An optional is a flag that knows whether it was given.
type optional[T any] struct {
	value T
	given bool
	parse func(string) (T, error)
	once  bool // dropping the earlier of two would do harm
}

func (o *optional[T]) Set(text string) (err error) {
	if o.once && o.given {
		return errors.New("the flag is given twice")
	}
	o.value, err = o.parse(text)
	o.given = true
	return err
}

// String is empty so that help shows no default.
func (o *optional[T]) String() string { return "" }

func (o *optional[T]) Type() string { return "value" }

func (o *optional[T]) bind(cmd *cobra.Command, name string, parse func(string) (T, error), help string) {
	o.parse = parse
	cmd.Flags().Var(o, name, help)
}

func parseDate(text string) (time.Time, error) { return timetext.ParseDate(text, time.Now()) }

// A urlFlag is checked when it is used, because the flag parser would quote a
// bad value, password and all.
type urlFlag struct {
	name   string
	values []string
}

func (u *urlFlag) bind(cmd *cobra.Command, name, help string) {
	u.name = "--" + name
	cmd.Flags().StringArrayVar(&u.values, name, nil, help)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
}

// one returns "" if the flag is not given.
func (u *urlFlag) one() (string, error) {
	switch len(u.values) {
	case 0:
		return "", nil
	case 1:
		return resolveURL(u.name, u.values[0])
	}
	return "", usageErrorf("%s is given twice", u.name)
}

var variableName = lazy.Regexp(`^[A-Za-z_][A-Za-z0-9_.-]*$`)

// The kinds of store that take a .NET connection string. Our own settings may follow
// the variable's name, since .NET reads the same variable and would refuse them there.
var connectionVariable = lazy.Regexp(`(?is)^(postgres|postgresql|mysql|sqlserver|sqlite|redis):env:([^;,]*)(.*)$`)

// An empty URL is refused, or an unset shell variable would select the default
// store and start a second ring there.
func resolveURL(source, value string) (_ string, err error) {
	if strings.TrimSpace(value) == "" {
		return "", usageErrorf("%s is empty", source)
	}
	if name, indirect := strings.CutPrefix(value, "env:"); indirect {
		if value, err = variable(source, name); err != nil {
			return "", err
		}
	}
	parts := connectionVariable().FindStringSubmatch(value)
	if parts == nil {
		return value, nil
	}
	return connectionString(source, strings.ToLower(parts[1]), parts[2], parts[3])
}

var urlStart = lazy.Regexp(`^([a-zA-Z]+:)?//`)

func connectionString(source, kind, name, settings string) (string, error) {
	value, err := variable(source, name)
	if err != nil {
		return "", err
	}
	separator := ";"
	if kind == "redis" {
		separator = ","
	}
	switch {
	case urlStart().MatchString(value):
		return "", usageErrorf("%s: the variable %s holds a URL, not a connection string; write env:%[2]s", source, name)
	case kind != "redis" && strings.HasPrefix(strings.ToLower(value), kind+":"): // redis:6379 is a host and a port
		return "", usageErrorf("%s: the variable %s already starts with %s:, so write env:%[2]s", source, name, kind)
	case value[0] == '"' || value[0] == '\'':
		return "", usageErrorf("%s: the value of the variable %s starts with a quote; set it without the quotes", source, name)
	case settings != "" && !strings.HasPrefix(settings, separator):
		return "", usageErrorf("%s: write %q between the variable's name and further settings", source, separator)
	case settings != "" && kind != "redis" && !strings.Contains(value, "="):
		return "", usageErrorf("%s: the variable %s holds no connection string, so no settings can follow it", source, name)
	}
	return kind + ":" + value + settings, nil
}

func variable(source, name string) (string, error) {
	if !variableName().MatchString(name) {
		return "", usageErrorf("%s: env: takes the name of a variable, with no $ before it", source)
	}
	value := strings.TrimSpace(os.Getenv(name))
	if value == "" {
		return "", usageErrorf("%s: the variable %s is empty or not set", source, name)
	}
	return value, nil
}

func completeWith(cmd *cobra.Command, flag string, choices ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}
