package antiforgery

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
)

const (
	// spoolMemory is the most of one form that stays in memory.
	spoolMemory = 64 << 10
	// anonymousForms is how many forms of the largest size all anonymous
	// visitors together may have on disk.
	anonymousForms = 32
)

// A room is the space that the large forms of anonymous visitors share. When it
// is full, the oldest form on disk gives way. Refusing the newest would let a few
// posts that never end keep everyone else out.
type room struct {
	mu     sync.Mutex
	used   int64
	onDisk []*spool // oldest first
}

// free takes a form out of the room, and removes its file. Whoever still reads or
// writes that gets an error. The caller holds the lock.
func (r *room) free(s *spool) {
	r.onDisk = slices.DeleteFunc(r.onDisk, func(other *spool) bool { return other == s })
	r.used, s.share = r.used-s.share, 0
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// A spool keeps what has been read of a form, so that the handler can read it
// again. The start is in memory, and the rest in a temporary file.
type spool struct {
	ctx   context.Context
	guard *Guard
	// Signed-in users are outside the room, so that a flood cannot lock them out.
	anonymous bool
	share     int64 // of the room, and under its lock

	size   int64
	memory bytes.Buffer
	file   *os.File
	err    error // why a write failed
}

func (s *spool) Write(p []byte) (n int, err error) {
	before := s.size
	s.size += int64(len(p))
	large := s.size > spoolMemory // a small form, such as a sign-in, always gets through
	if large && before <= spoolMemory {
		s.createFile()
	}
	if s.file == nil {
		n, err = s.memory.Write(p)
	} else {
		n, err = s.file.Write(p)
	}
	// After the write, so that a form which has given way pushes out no other.
	if err == nil && large && s.anonymous && !s.makeRoom() {
		err = bytes.ErrTooLarge
	}
	if err != nil {
		s.err = fmt.Errorf("%w: the disk is full, or anonymous visitors are sending too many large forms at once: %w", ErrOutage, err)
	}
	return n, err
}

// makeRoom fails only if the room is full of forms in memory, which cannot give way.
func (s *spool) makeRoom() bool {
	r := s.guard.room
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.share == 0 && s.file != nil {
		r.onDisk = append(r.onDisk, s)
	}
	r.used, s.share = r.used+s.size-s.share, s.size
	for r.used/anonymousForms > s.guard.options.MaxFormBytes {
		if len(r.onDisk) == 0 {
			return false
		}
		r.free(r.onDisk[0])
	}
	return true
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

// release gives the space back.
func (s *spool) release() {
	if s.size <= spoolMemory {
		return
	}
	s.guard.room.mu.Lock()
	defer s.guard.room.mu.Unlock()
	s.guard.room.free(s)
}
