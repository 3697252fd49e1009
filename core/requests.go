package core

import (
	"sync"

	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// A sequence numbers the runs of a background task, from 1.
type sequence uint64

// requests lets callers share the next run of a task. The one that is under way
// will not do: it may have looked at the store too early.
type requests struct {
	wake wait.Bell

	mu    sync.Mutex
	begun sequence
}

// next returns the number of the next run, and asks for it if wanted.
func (r *requests) next(wanted bool) sequence {
	r.mu.Lock()
	defer r.mu.Unlock()
	if wanted {
		r.wake.Ring()
	}
	return r.begun + 1
}

// begin starts a run that answers every request so far, and reports whether
// there was one that the task had not yet heard.
func (r *requests) begin() (this sequence, asked bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.begun++
	return r.begun, r.wake.Reset()
}
