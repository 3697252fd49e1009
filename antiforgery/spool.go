package antiforgery

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
)

const (
	// spoolMemory is the most of one form that stays in memory.
	spoolMemory = 64 << 10
	// anonymousForms is how many forms of the largest size all anonymous
	// visitors together may have on disk.
	anonymousForms = 32
)

var errSpoolFull = fmt.Errorf("%w: anonymous visitors are sending too many large forms at once", ErrOutage)

// A spool keeps what has been read of a form, so that the handler can read it
// again. The start is in memory, and the rest in a temporary file.
type spool struct {
	ctx   context.Context
	guard *Guard
	// anonymous forms share a limit. Signed-in users are outside it, so that a
	// flood cannot lock them out.
	anonymous bool

	size   int64
	memory bytes.Buffer
	file   *os.File
	err    error // why a write failed
}

func (s *spool) Write(p []byte) (int, error) {
	before, length := s.size, int64(len(p))
	s.size += length
	full := s.anonymous && s.guard.anonymousBytes.Add(length)/anonymousForms > s.guard.options.MaxFormBytes
	switch {
	case s.size <= spoolMemory: // a small form, such as a sign-in, always gets through
	case full:
		s.err = errSpoolFull
		return 0, s.err
	case before <= spoolMemory:
		s.createFile()
	}
	if s.file == nil {
		return s.memory.Write(p)
	}
	n, err := s.file.Write(p)
	if err != nil {
		s.err = fmt.Errorf("%w: %w", ErrOutage, err)
	}
	return n, err
}

// createFile leaves the form in memory where there is no directory to write to,
// as in a read-only container.
func (s *spool) createFile() {
	file, err := os.CreateTemp("", "antiforgery-")
	if err != nil {
		s.guard.log.Warn(s.ctx, "a large form is held in memory; set TMPDIR to a directory that can be written", "error", err)
		return
	}
	// Without a name, the file cannot outlive even a crash. Windows refuses this
	// while the file is open.
	_ = os.Remove(file.Name())
	s.file = file
}

// contents returns all that was written.
func (s *spool) contents() io.Reader {
	if s.file == nil {
		return &s.memory
	}
	return io.MultiReader(&s.memory, io.NewSectionReader(s.file, 0, s.size))
}

// release gives the disk space back. It must be called once.
func (s *spool) release() {
	if s.anonymous {
		s.guard.anonymousBytes.Add(-s.size)
	}
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
