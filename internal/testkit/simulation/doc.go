// Package simulation runs several providers and a key manager on one store,
// through the public API, for months of simulated time with failing drivers and
// unsteady clocks. After every step it checks the invariants that
// docs/architecture.md numbers. It has only tests.
package simulation
