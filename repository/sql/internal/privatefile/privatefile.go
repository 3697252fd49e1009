// Package privatefile creates a file that only its owner can read.
package privatefile

// Create makes an empty file that is private from its first moment. If the
// name is taken, the error matches fs.ErrExist and the file is left alone.
func Create(path string) error { return create(path) }
