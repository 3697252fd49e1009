//go:build !linux && !darwin && !windows

package filesystem

import "errors"

func renameExclusive(string, string) error { return errors.ErrUnsupported }
