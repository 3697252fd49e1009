// Package interop holds the tests that exchange keys, payloads and cookies with real ASP.NET Core,
// and the C# source of dpref, the program that they run. It exports nothing. See README.md.
package interop
