package testservice

import (
	"bufio"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"testing"
)

// Garnet runs Microsoft's Redis-compatible server, with its own defaults, and
// returns its host and port. It needs no container.
func Garnet(t testing.TB, program string) (addr string) {
	t.Helper()
	port := freePort(t)
	server := exec.CommandContext(t.Context(), program, "--port", strconv.Itoa(port))
	server.Dir = t.TempDir()
	output, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it
	var said []string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if said = append(said, lines.Text()); strings.Contains(lines.Text(), "Ready to accept connections") {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return address(port)
		}
	}
	t.Fatalf("Garnet did not start:\n%s", strings.Join(said, "\n"))
	return ""
}
