// Package must ends a test at an error in its set-up.
package must

import "testing"

// Succeed stops the test if there is an error.
func Succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Get returns the value of a call, and panics if the call failed.
func Get[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
