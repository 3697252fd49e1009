//go:build unix && !aix

package filesystem

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// A rawFile does without the poller and the finalizer of an os.File, which add
// up over a large ring.
type rawFile struct {
	fd   int
	path string
}

func openRegular(path string) (io.ReadCloser, int64, error) {
	fd, err := uninterrupted(func() (int, error) {
		return unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|openNonblocking, 0)
	})
	if err != nil {
		return nil, 0, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	var info unix.Stat_t
	if _, err = uninterrupted(func() (int, error) { return 0, unix.Fstat(fd, &info) }); err != nil {
		err = &fs.PathError{Op: "stat", Path: path, Err: err}
	} else if info.Mode&unix.S_IFMT != unix.S_IFREG {
		err = errNotAFile
	}
	if err != nil {
		unix.Close(fd)
		return nil, 0, err
	}
	return rawFile{fd, path}, info.Size, nil
}

func (f rawFile) Read(buffer []byte) (int, error) {
	switch n, err := uninterrupted(func() (int, error) { return unix.Read(f.fd, buffer) }); {
	case err != nil:
		return 0, &fs.PathError{Op: "read", Path: f.path, Err: err}
	case n == 0 && len(buffer) > 0:
		return 0, io.EOF
	default:
		return n, nil
	}
}

func (f rawFile) Close() error { return unix.Close(f.fd) }

func uninterrupted(call func() (int, error)) (int, error) {
	for {
		if n, err := call(); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}
