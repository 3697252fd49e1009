// Package manual tests that the programs in the manual compile, and do what their pages say.
package manual
