package contract

import (
	"slices"
	"strings"
	"sync"
)

// A schemeKey has a type parameter so that each type of opener has its own schemes.
type schemeKey[Opener any] string

// openers maps a schemeKey to its opener. It is here, and not in core, so that
// looking a driver up is not part of the public API.
var openers sync.Map

// RegisterScheme adds an opener. It panics if the scheme is taken.
func RegisterScheme[Opener any](scheme string, open Opener) {
	if _, taken := openers.LoadOrStore(schemeKey[Opener](strings.ToLower(scheme)), open); taken {
		panic("dataprotection: the scheme " + scheme + " is registered twice")
	}
}

// LookupScheme finds the opener for a lower-case scheme.
func LookupScheme[Opener any](scheme string) (Opener, bool) {
	value, _ := openers.Load(schemeKey[Opener](scheme))
	open, ok := value.(Opener)
	return open, ok
}

// Schemes lists the registered schemes, sorted.
func Schemes[Opener any]() (schemes []string) {
	for key := range openers.Range {
		if scheme, ok := key.(schemeKey[Opener]); ok {
			schemes = append(schemes, string(scheme))
		}
	}
	slices.Sort(schemes)
	return schemes
}
