// Package fips tests the main job under GODEBUG=fips140=only, in which Go
// refuses every algorithm that FIPS 140 does not approve.
package fips
