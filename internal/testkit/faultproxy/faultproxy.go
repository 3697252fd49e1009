// Package faultproxy is another name for the proxy of package conformance.
package faultproxy

import (
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
)

// New is [conformance.NewProxy].
func New(t testing.TB, target string) *conformance.Proxy { return conformance.NewProxy(t, target) }
