// Package lazy puts work off until its first use, so that an import costs nothing.
package lazy

import (
	"regexp"
	"sync"
)

// Regexp compiles the pattern when the result is first called.
func Regexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}
