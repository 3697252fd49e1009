package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/console"
)

// onTerminal returns what a command sends to a pseudo-terminal.
func onTerminal(t *testing.T, columns uint16, stdin string, args ...string) string {
	t.Helper()
	return runOnTerminal(t, columns, func(terminal *os.File, _ io.Writer) {
		a := &app{stdin: strings.NewReader(stdin), stdout: terminal, console: console.New(terminal)}
		a.run(t.Context(), args)
	})
}

func runOnTerminal(t *testing.T, columns uint16, run func(terminal *os.File, keyboard io.Writer)) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	defer screen.Close()
	fd := int(screen.Fd())
	must(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: columns}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)

	go func() {
		defer terminal.Close()
		run(terminal, screen)
	}()
	shown, _ := io.ReadAll(screen) // it ends with EIO
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestListOnATerminal(t *testing.T) {
	for _, ring := range []string{"history", "encrypted"} {
		store := filepath.Join(vectors, "rings", ring)
		rows := strings.Count(mustRun(t, "", "keys", "list", "--store", store), "\n")
		for _, columns := range []uint16{80, 100, 120, 160, 250} {
			shown := onTerminal(t, columns, "", "keys", "list", "--store", store)
			table, timeline, _ := strings.Cut(shown, "\n\n")
			if !strings.Contains(timeline, "today") || !console.Fits(shown, int(columns)) || strings.Count(table, "\n")+1 != rows {
				t.Errorf("%d columns:\n%s", columns, shown)
			}
		}
	}
}

func TestReprotectShowsProgressAndClearsIt(t *testing.T) {
	flags, old := staleRing(t, "x")
	shown := runOnTerminal(t, 80, func(terminal *os.File, _ io.Writer) {
		a := &app{stdin: strings.NewReader(old), stdout: io.Discard, console: console.New(terminal)}
		a.run(t.Context(), append([]string{"reprotect", "--lines"}, flags...))
	})
	if !strings.Contains(shown, "Line 1: 0 failed") || !strings.Contains(shown, " \rdpctl: 1 line: ") {
		t.Errorf("%q", shown)
	}
}

func TestPlaintextCannotActOnATerminal(t *testing.T) {
	store := t.TempDir()
	payload := mustRun(t, "a\tb\r\n\x1b[2J", "protect", "--store", store, "--purpose", "p")
	if got, want := onTerminal(t, 80, payload, "unprotect", "--store", store, "--purpose", "p"), "a\tb\n\\x1b[2J\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestMigrationShowsProgressAndClearsIt(t *testing.T) {
	shown := onTerminal(t, 80, "", "migrate", "--from", filepath.Join(vectors, "rings", "history"), "--to", t.TempDir())
	if !strings.Contains(shown, "Writing: 8 of 8") || !strings.Contains(shown, " \rWrote 8 elements") {
		t.Errorf("%q", shown)
	}
}
