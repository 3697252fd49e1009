// Package console writes dpctl's messages for people. Nothing that passes
// through it can act on a terminal.
package console

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/dataprotection/dataprotection/internal/redact"
)

// A Console is standard error. It is safe for concurrent use once Verbose is set.
type Console struct {
	// Verbose lets every log record through.
	Verbose bool

	mu       sync.Mutex
	out      io.Writer
	said     sync.Map
	progress int // the width of the progress line now on the screen
}

// New returns a console that writes to out.
func New(out io.Writer) *Console { return &Console{out: out} }

// Note says something that is not the command's output.
func (c *Console) Note(format string, args ...any) { c.say("", fmt.Sprintf(format, args...)) }

// NoteOnce is like Note, and says nothing if it has said that before.
func (c *Console) NoteOnce(text string) { c.sayOnce("", text) }

// Confirm asks a question, and reports whether the next line of in says yes.
func (c *Console) Confirm(in io.Reader, question string) bool {
	c.Show(Text(question) + "Type yes to go on: ")
	answer, err := bufio.NewReader(in).ReadString('\n')
	if err != nil {
		c.Show("\n")
		return false
	}
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "yes" || answer == "y"
}

// Warn reports a risk.
func (c *Console) Warn(format string, args ...any) { c.say("warning: ", fmt.Sprintf(format, args...)) }

// WarnOnce is like Warn, and says nothing if it has given that warning before.
func (c *Console) WarnOnce(text string) { c.sayOnce("warning: ", text) }

// Error reports why the command failed.
func (c *Console) Error(text string) {
	// Joined errors have a line each. Indented, none can pass for a message of dpctl's.
	parts := strings.Split(text, "\n")
	for i, part := range parts {
		parts[i] = redact.Line(part)
	}
	c.Show(Fit(c.out, "dpctl: error: "+strings.Join(parts, "\n  ")+"\n"))
}

// Hint suggests what to do about an error, unless the text is empty or has been said.
func (c *Console) Hint(text string) { c.sayOnce("hint: ", text) }

// Progress shows a few words of dpctl's own in place of the last, and only on a
// terminal. The empty text clears them, as any message does.
func (c *Console) Progress(text string) {
	if IsTerminal(c.out) {
		c.show(text, len(text))
	}
}

// sayOnce says nothing if the text is empty, or has been said.
func (c *Console) sayOnce(label, text string) {
	if _, said := c.said.LoadOrStore(text, true); !said && text != "" {
		c.say(label, text)
	}
}

// say gives a program one line for a message, and a person lines that fit.
func (c *Console) say(label, text string) {
	c.Show(Fit(c.out, "dpctl: "+label+redact.Line(text)+"\n"))
}

// Show writes text that is dpctl's own, as it is.
func (c *Console) Show(text string) { c.show(text, 0) }

// show first erases the progress line, with no escape sequence, so that it works
// on any Windows console. The next call erases so many columns of this text.
func (c *Console) show(text string, progress int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.progress > 0 {
		text = "\r" + strings.Repeat(" ", c.progress) + "\r" + text
	}
	c.progress = progress
	fmt.Fprint(c.out, text)
}
