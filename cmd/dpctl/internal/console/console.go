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
	said     map[string]bool
	progress int // the width of the progress line now on the screen
}

// New returns a console that writes to out.
func New(out io.Writer) *Console { return &Console{out: out, said: map[string]bool{}} }

// Note says something that is not the command's output.
func (c *Console) Note(format string, args ...any) { c.say("", fmt.Sprintf(format, args...)) }

// NoteOnce is like Note, and says nothing if it has said that before.
func (c *Console) NoteOnce(text string) {
	if c.firstTime(text) {
		c.say("", text)
	}
}

// Show writes text that is dpctl's own, as it is.
func (c *Console) Show(text string) { c.write(text) }

// Confirm asks a question, and reports whether the next line of in says yes.
func (c *Console) Confirm(in io.Reader, question string) bool {
	c.write(Text(question) + "Type yes to go on: ")
	answer, err := bufio.NewReader(in).ReadString('\n')
	if err != nil {
		c.write("\n")
		return false
	}
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "yes" || answer == "y"
}

// Warn reports a risk.
func (c *Console) Warn(format string, args ...any) { c.say("warning: ", fmt.Sprintf(format, args...)) }

// WarnOnce is like Warn, and says nothing if it has given that warning before.
func (c *Console) WarnOnce(text string) {
	if c.firstTime(text) {
		c.say("warning: ", text)
	}
}

// Error reports why the command failed. The hint may be empty.
func (c *Console) Error(text, hint string) {
	// Joined errors have a line each. Indented, none can pass for a message of dpctl's.
	parts := strings.Split(text, "\n")
	for i, part := range parts {
		parts[i] = redact.Line(part)
	}
	c.write(Fit(c.out, "dpctl: error: "+strings.Join(parts, "\n  ")+"\n"))
	if hint != "" {
		c.say("hint: ", hint)
	}
}

// LineError reports on one line why a line of the input failed. Each hint is
// given only once.
func (c *Console) LineError(number int, text, hint string) {
	c.say(fmt.Sprintf("line %d: ", number), text)
	if hint != "" && c.firstTime(hint) {
		c.say("hint: ", hint)
	}
}

// Progress shows text in place of the last, and only on a terminal. The empty
// text clears it, as any message does.
func (c *Console) Progress(text string) {
	width, terminal := Width(c.out)
	if !terminal {
		return
	}
	line := []rune(redact.Line(text))
	line = line[:min(len(line), width-1)]
	c.mu.Lock()
	defer c.mu.Unlock()
	fmt.Fprint(c.out, c.erase()+string(line))
	c.progress = len(line)
}

// erase uses no escape sequence, so that it works on any Windows console.
func (c *Console) erase() string {
	if c.progress == 0 {
		return ""
	}
	blank := strings.Repeat(" ", c.progress)
	c.progress = 0
	return "\r" + blank + "\r"
}

func (c *Console) firstTime(text string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	first := !c.said[text]
	c.said[text] = true
	return first
}

// say gives a program one line for a message, and a person lines that fit.
func (c *Console) say(label, text string) {
	c.write(Fit(c.out, "dpctl: "+label+redact.Line(text)+"\n"))
}

func (c *Console) write(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fmt.Fprint(c.out, c.erase()+text)
}
