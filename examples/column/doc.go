// Package column has one example, which moves a database column of payloads to
// the default key. docs/moving-a-column.md does the same with dpctl.
package column
