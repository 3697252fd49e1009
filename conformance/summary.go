package conformance

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A suite is one call of TestRepository or TestEncryptor. It keeps what the run
// did not check, so that a pass is not taken for more than it is.
type suite struct {
	// enter runs a case. The package's own tests use it to fake the clock.
	enter func(*testing.T, func(*testing.T))

	mu               sync.Mutex // also guards the cases
	passed, failed   int
	skipped, partial []string
	retried          []error // other than throttling, after which a call worked
}

func newSuite() *suite {
	return &suite{enter: func(t *testing.T, body func(*testing.T)) { body(t) }}
}

func (s *suite) text() string {
	defer lock(&s.mu)()
	lines := slices.Concat([]string{fmt.Sprintf("conformance: %d passed, %d failed, %d skipped", s.passed, s.failed, len(s.skipped))}, s.skipped, s.partial)
	if s.retried != nil {
		lines = append(lines, fmt.Sprintf("%d calls worked only when repeated, after an error that does not wrap core.ErrThrottled. "+
			"If that was not throttling, it is a fault of the driver. The first was: %.200v", len(s.retried), s.retried[0]))
	}
	return strings.Join(lines, "\n")
}

// report ends a run. The log of a test that passes is shown only with -v, so
// without that, a summary with something to say goes to standard output.
func (s *suite) report(t *testing.T) {
	t.Helper()
	if text := s.text(); testing.Verbose() || t.Failed() {
		t.Log(text)
	} else if strings.Contains(text, "\n") {
		fmt.Printf("%s: %s\n", t.Name(), strings.ReplaceAll(text, "\n", "\n    "))
	}
}

// skip ends the case, and gives the reason in the summary too.
func (c *testCase) skip(reason string) {
	c.Helper()
	c.note(&c.skipped, "skipped "+c.name+": "+reason)
	c.Skip(reason)
}

// partly says in the summary what the case had to leave out.
func (c *testCase) partly(format string, args ...any) {
	c.note(&c.partial, "only in part, "+c.name+": "+fmt.Sprintf(format, args...))
}

// complain fails the case at its end. Unlike Errorf, it is safe from a
// goroutine that outlives the case.
func (c *testCase) complain(format string, args ...any) {
	c.note(&c.complaints, fmt.Sprintf(format, args...))
}

func (c *testCase) hasComplaints() bool {
	defer lock(&c.mu)()
	return c.complaints != nil
}

func (c *testCase) note(lines *[]string, line string) {
	defer lock(&c.mu)()
	if !slices.Contains(*lines, line) {
		*lines = append(*lines, line)
	}
}

// finish reports the case's complaints, and counts it.
func (c *testCase) finish() {
	defer lock(&c.mu)()
	for _, complaint := range c.complaints {
		c.Error(complaint)
	}
	if c.Failed() {
		c.failed++
	} else if !c.Skipped() {
		c.passed++
	}
}
