// Package recipes tests the code of docs/without-dotnet.md. It is a module of
// its own, so that the library does not depend on what the recipes use.
package recipes
