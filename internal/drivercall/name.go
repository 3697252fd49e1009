package drivercall

import (
	"fmt"

	"github.com/dataprotection/dataprotection/internal/printable"
)

// Name returns what a repository, an encryptor or a decryptor calls itself, or
// else its type, safe to print.
func Name(driver any) string {
	if named, ok := driver.(fmt.Stringer); ok {
		return printable.Line(named.String())
	}
	return fmt.Sprintf("%T", driver)
}
