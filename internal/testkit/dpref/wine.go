package dpref

import (
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

// Windows returns the Windows build of dpref, and skips the test if $DPREF_WINDOWS is unset.
//
// The variable names dpref.exe, or a script that starts it under Wine. A test that is itself a
// Windows program cannot start such a script.
func Windows(t testing.TB) Program {
	t.Helper()
	path := pathFrom(t, "DPREF_WINDOWS")
	if strings.HasSuffix(strings.ToLower(path), ".exe") {
		return windowsProgram(t, path)
	}
	if runtime.GOOS == "windows" {
		t.Skip("skipped because DPREF_WINDOWS names a script; a Windows test needs dpref.exe itself")
	}
	requireWine(t)
	return Program{t: t, command: []string{path}}
}

// BuildWindows is like [Build], but the program is a Windows one. It shares its registry and its
// DPAPI keys with the one from [Windows], and with every other test: use a registry key of your own.
func BuildWindows(t testing.TB, pkg string) Program {
	t.Helper()
	requireWine(t)
	return windowsProgram(t, build(t, pkg, "GOOS=windows", "GOARCH=amd64", "CGO_ENABLED=0"))
}

// Reg returns Windows's reg.exe, with which a test can list or remove its registry key.
func Reg(t testing.TB) Program {
	t.Helper()
	return windowsProgram(t, "reg.exe")
}

// WindowsPath returns the name by which a Windows program knows an absolute path of this machine.
func WindowsPath(path string) string {
	if !strings.HasPrefix(path, "/") {
		return path
	}
	return "Z:" + strings.ReplaceAll(path, "/", `\`)
}

func windowsProgram(t testing.TB, exe string) Program {
	t.Helper()
	if runtime.GOOS == "windows" {
		return Program{t: t, command: []string{WindowsPath(exe)}}
	}
	requireWine(t)
	return Program{t: t, command: slices.Concat(wine(), []string{exe})}
}

// wine is the command that starts a Windows program. Debian's Wine 8 has no
// preloader, so a heap that Linux places at random now and then covers an address
// that Windows reserves, and Wine exits with 1 before the program starts.
var wine = sync.OnceValue(func() []string {
	if exec.Command("setarch", "-R", "true").Run() == nil {
		return []string{"setarch", "-R", "wine"}
	}
	return []string{"wine"}
})

// requireWine insists on a named prefix, so that no test writes into a developer's own ~/.wine.
func requireWine(t testing.TB) {
	t.Helper()
	if runtime.GOOS == "windows" {
		return
	}
	if _, err := exec.LookPath("wine"); err != nil || os.Getenv("WINEPREFIX") == "" {
		need.Missing(t, "Wine with a prefix in WINEPREFIX")
	}
}
