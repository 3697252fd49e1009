package contract

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
)

var (
	mu     sync.Mutex
	tables = map[reflect.Type]any{} // an opener type T, to its map[string]T
)

func table[Opener any]() map[string]Opener {
	kind := reflect.TypeFor[Opener]()
	openers, ok := tables[kind].(map[string]Opener)
	if !ok {
		openers = map[string]Opener{}
		tables[kind] = openers
	}
	return openers
}

// RegisterScheme adds an opener. It panics if the scheme is taken.
func RegisterScheme[Opener any](scheme string, open Opener) {
	mu.Lock()
	defer mu.Unlock()
	openers, scheme := table[Opener](), strings.ToLower(scheme)
	if _, taken := openers[scheme]; taken {
		panic("dataprotection: the scheme " + scheme + " is registered twice")
	}
	openers[scheme] = open
}

// LookupScheme finds the opener for a lower-case scheme.
func LookupScheme[Opener any](scheme string) (Opener, bool) {
	mu.Lock()
	defer mu.Unlock()
	open, ok := table[Opener]()[scheme]
	return open, ok
}

// Schemes lists the registered schemes, sorted.
func Schemes[Opener any]() []string {
	mu.Lock()
	defer mu.Unlock()
	return slices.Sorted(maps.Keys(table[Opener]()))
}
