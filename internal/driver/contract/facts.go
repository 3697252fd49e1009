// Package contract is what the built-in drivers and their callers tell each
// other beyond the public interfaces of core. Facts travel here as types, so
// that no package has to read another's names or messages, which may change.
package contract

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// Facts are what a built-in store says about itself. Any other has the zero value.
type Facts struct {
	Location Location

	// Documents is set by a store that keeps its ring in files or in a blob. It
	// returns them as they were saved, since nobody can tell from the elements,
	// which are in UTF-8, whether .NET would have read them. It leaves out what
	// the driver's own read reports as damaged.
	Documents func(ctx context.Context) ([]Document, error)
	// DocumentCode is that of the finding about a document that .NET cannot read.
	DocumentCode string

	// ElementsAreFiles means that each element comes back byte for byte as it was
	// saved, and that .NET reads it as a file and not as a string. That is so on S3.
	ElementsAreFiles bool
}

// A Document is one file or blob. It may hold secrets.
type Document struct {
	Name  string
	Bytes []byte
}

// Format shows the name alone.
func (d Document) Format(out fmt.State, verb rune) { redact.Format(out, verb, d.Name) }

// LogValue is like Format, for slog.
func (d Document) LogValue() slog.Value { return slog.StringValue(d.Name) }

var describers []func(repository any) (Facts, bool)

// Describe is called from a driver's init. With an interface of one unexported
// method as R, it covers the types that embed the driver, and exports nothing.
// The method does no I/O.
func Describe[R any](facts func(R) Facts) {
	describers = append(describers, func(repository any) (Facts, bool) {
		if driver, ok := repository.(R); ok {
			return facts(driver), true
		}
		return Facts{}, false
	})
}

// FactsOf returns what a repository's driver says about it.
func FactsOf(repository any) Facts {
	for _, describe := range describers {
		if facts, ok := describe(repository); ok {
			return facts
		}
	}
	return Facts{}
}
