// Package simulation runs providers and key managers on one store, through the
// public API and on a simulated clock. It has only tests, of two kinds.
//
// TestSimulation takes random steps for months of simulated time, with failing
// drivers and unsteady clocks, and after each checks the invariants that
// docs/architecture.md numbers. TestSituations brings about the cases that random
// steps seldom reach. Since it knows what each needs, it can bound waits and calls
// to drivers tightly.
package simulation
