// Package fleet tests what a ring does when instances race and servers fail.
// It runs on real servers, beside ASP.NET Core where that can be compared. The
// figures that its tests log are those in docs/resilience.md.
package fleet
