// Package publish tests what a release is made of: the binaries and the image.
package publish
