//go:build aix || !(unix || windows)

package filesystem

import (
	"errors"
	"io/fs"
	"os"
)

const (
	openNonblocking = 0
	openNoFollow    = 0
)

func isAbsent(err error) bool { return errors.Is(err, fs.ErrNotExist) }
func isReadOnly(error) bool   { return false }
func isBusy(error) bool       { return false }
func isBadPath(error) bool    { return false }

func tryLock(*os.File) (bool, error)                   { return false, errors.ErrUnsupported }
func unlock(*os.File)                                  {}
func syncDirectory(string, func(*os.File) error) error { return nil }
func giveToDirectoryOwner(*os.File)                    {}
func onReadOnlyMount(string) bool                      { return false }
