// Package privatefile creates a file that only its owner can read, from its first
// moment. If the name is taken, the error matches fs.ErrExist and the file is left alone.
package privatefile
