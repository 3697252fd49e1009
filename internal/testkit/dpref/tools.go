package dpref

import "testing"

// CSharp returns the C# compiler and runner that $DPREF_CSHARP names, and skips
// the test if that is unset.
func CSharp(t testing.TB) Program {
	t.Helper()
	return Program{t: t, command: []string{pathFrom(t, "DPREF_CSHARP")}}
}

// GarnetPath returns the Garnet server that $DPREF_GARNET names, and skips the
// test if that is unset.
func GarnetPath(t testing.TB) string {
	t.Helper()
	return pathFrom(t, "DPREF_GARNET")
}
