//go:build aix || !unix

package filesystem

import (
	"io"
	"os"
)

func openRegular(path string) (io.ReadCloser, int64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	if err == nil && isSpecial(info) {
		err = errNotAFile
	}
	if err != nil {
		file.Close()
		return nil, 0, err
	}
	return file, info.Size(), nil
}
