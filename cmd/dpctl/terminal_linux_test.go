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
		a := &app{stdin: strings.NewReader(stdin), stdout: terminal, console: console.New(terminal)}
		a.run(t.Context(), args)
	}()
	shown, _ := io.ReadAll(screen) // it ends with EIO
	return strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestListOnATerminal(t *testing.T) {
	for _, columns := range []uint16{80, 200} {
		shown := onTerminal(t, columns, "", "keys", "list", "--store", filepath.Join(vectors, "rings", "history"))
		if !strings.Contains(shown, "today") || !console.Fits(shown, int(columns)) || strings.HasPrefix(shown, "ID") != (columns == 200) {
			t.Errorf("%d columns:\n%s", columns, shown)
		}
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
