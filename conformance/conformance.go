// Package conformance checks that a driver keeps the promises on which a key
// ring depends. Every store and encryptor in this module passes it, and yours
// should too: call [TestRepository] or [TestEncryptor] from a test.
//
// Each case is a subtest, so "go test -run" can pick one. The cases run one
// after another, and write no files. Run them with the race detector. A run
// ends with a summary of what was skipped or checked only in part. Pass -v if
// you name packages, because go test then hides the output of those that pass.
package conformance

import (
	"cmp"
	"context"
	"io"
	"sync"
	"testing"
	"time"
)

// Long enough for a slow server on a busy machine. It is there to end a hang.
const defaultTimeout = 5 * time.Minute

// A testCase is what the cases for stores and for encryptors have in common.
type testCase struct {
	*testing.T
	*suite
	ctx  context.Context
	name string

	timeout     time.Duration
	reliable    bool
	secrets     []string
	concurrency int

	complaints  []string
	lastSuccess [2]time.Time // by callKind
	throttled   bool
}

func (s *suite) run(t *testing.T, name string, body func(*testCase)) {
	t.Run(name, func(t *testing.T) {
		s.enter(t, func(t *testing.T) {
			c := &testCase{T: t, suite: s, ctx: t.Context(), name: name}
			t.Cleanup(c.finish)
			body(c)
		})
	})
}

func (c *testCase) configure(timeout time.Duration, secrets []string, concurrency int) {
	if timeout < 0 {
		c.Fatal("the factory gave a negative Timeout")
	}
	c.timeout, c.secrets, c.concurrency = cmp.Or(timeout, defaultTimeout), secrets, max(concurrency, 2)
}

// build calls a factory's constructor. The result is closed by release, or else
// with the case.
func build[Driver any](c *testCase, name string, constructor func() (Driver, error)) (driver Driver, release func()) {
	if constructor == nil {
		c.Fatalf("the factory left %s nil", name)
	}
	driver, err := constructor()
	c.must(name+" failed", err)
	release = sync.OnceFunc(func() {
		if closer, ok := any(driver).(io.Closer); ok {
			if err := closer.Close(); err != nil {
				c.Errorf("Close failed: %v", err)
			}
		}
	})
	c.Cleanup(release)
	return driver, release
}

// together releases n calls at the same moment, and returns their results.
func together[T any](n int, call func(i int) T) []T {
	var ready, done sync.WaitGroup
	results := make([]T, n)
	ready.Add(n)
	for i := range n {
		done.Go(func() {
			ready.Done()
			ready.Wait()
			results[i] = call(i)
		})
	}
	done.Wait()
	return results
}

// lock takes a mutex, for use as "defer lock(&mu)()".
func lock(mu *sync.Mutex) (unlock func()) {
	mu.Lock()
	return mu.Unlock
}
