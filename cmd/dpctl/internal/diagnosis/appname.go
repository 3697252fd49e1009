// Package diagnosis says what can be told of a payload without opening it: when
// it was made, and which application names it may have been made under.
package diagnosis

import (
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// Spellings returns an application name, and then what it may be mistaken for.
// .NET's default name is a path, whose last separator varies with the version.
func Spellings(app string) []string {
	names := []string{app}
	if app == "" {
		return names
	}
	bare := strings.TrimRight(app, `/\`)
	for _, name := range []string{bare, bare + "/", bare + `\`, ""} {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// AppFlag says how to give an application name.
func AppFlag(app string) string {
	if app == "" {
		return "without --app"
	}
	return "with --app '" + redact.Line(app) + "'"
}
