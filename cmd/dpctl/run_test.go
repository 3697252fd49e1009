package main

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
)

type result struct {
	code           int
	stdout, stderr string
}

// dpctl runs a command in this process.
func dpctl(t testing.TB, stdin string, args ...string) result {
	var stdout bytes.Buffer
	r := dpctlOn(t, strings.NewReader(stdin), &stdout, args...)
	r.stdout = stdout.String()
	return r
}

func dpctlOn(t testing.TB, stdin io.Reader, stdout io.Writer, args ...string) result {
	var stderr bytes.Buffer
	a := &app{stdin: stdin, stdout: stdout, console: console.New(&stderr)}
	code := a.run(t.Context(), args)
	return result{code: code, stderr: stderr.String()}
}

func mustRun(t testing.TB, stdin string, args ...string) string {
	t.Helper()
	r := dpctl(t, stdin, args...)
	if r.code != 0 {
		t.Fatalf("dpctl %v: exit code %d: %s", args, r.code, r.stderr)
	}
	return r.stdout
}

// converse starts a command with --lines, and returns a way to ask it one line.
func converse(t *testing.T, args ...string) func(line string) string {
	stdin, questions := io.Pipe()
	answers, stdout := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		dpctlOn(t, stdin, stdout, append(args, "--lines")...)
		stdin.Close()
		stdout.Close()
	}()
	t.Cleanup(func() { questions.Close(); <-done })
	reader := bufio.NewReader(answers)
	return func(line string) string {
		t.Helper()
		if _, err := io.WriteString(questions, line+"\n"); err != nil {
			t.Fatal(err)
		}
		answer, err := reader.ReadString('\n')
		if err != nil {
			t.Fatal(err)
		}
		return strings.TrimSuffix(answer, "\n")
	}
}
