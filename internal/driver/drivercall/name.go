package drivercall

import (
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// Name returns what a repository, an encryptor or a decryptor calls itself, or
// else its type, safe to print.
func Name(driver any) string { return redact.Line(RawName(driver)) }

// RawName is like Name, with nothing escaped.
func RawName(driver any) string {
	name := fmt.Sprintf("%T", driver)
	if named, ok := driver.(fmt.Stringer); ok {
		_ = Recovered(func() error { // the type will do
			name = named.String()
			return nil
		})
	}
	return name
}

// Blame puts a driver's name into an error that lacks it.
func Blame(name string, err error) error {
	if err == nil || strings.Contains(err.Error(), name) {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}
