package filesystem

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const roleVariable = "FILESYSTEM_TEST_ROLE"

// roles are what this test program does when a test starts it as a child.
var roles = map[string]func(dir string) error{}

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		if err := roles[role](os.Args[1]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		os.Exit(0)
	}
	os.Exit(m.Run())
}

func child(t *testing.T, role, dir string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	must.Succeed(t, err)
	cmd := exec.CommandContext(t.Context(), self, dir)
	cmd.Env = append(os.Environ(), roleVariable+"="+role, "GORACE=atexit_sleep_ms=0")
	return cmd
}

var quiet = core.WithLogger(slog.New(slog.DiscardHandler))

func element(name, text string) core.Element {
	return core.Element{Name: name, XML: []byte("<e>" + text + "</e>")}
}

func put(t testing.TB, dir, name, content string) {
	t.Helper()
	must.Succeed(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
}

func namesIn(t testing.TB, dir string) []string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must.Succeed(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func contents(elements []core.Element) []string {
	var texts []string
	for _, element := range elements {
		texts = append(texts, string(element.XML))
	}
	slices.Sort(texts)
	return texts
}

func expectRing(t testing.TB, dir string, want ...string) {
	t.Helper()
	elements, err := New(dir).Elements(t.Context())
	must.Succeed(t, err)
	if got := contents(elements); !slices.Equal(got, want) {
		t.Fatalf("the ring is %q, want %q", got, want)
	}
}

func openProvider(t testing.TB, dir string, options ...core.Option) *core.Provider {
	t.Helper()
	provider, err := core.Open(t.Context(), New(dir), append(options, quiet)...)
	must.Succeed(t, err)
	t.Cleanup(func() { provider.Close() })
	return provider
}

// copyRing returns a private copy of a ring that ASP.NET Core wrote.
func copyRing(t testing.TB, ring string) string {
	t.Helper()
	source, dir := filepath.Join("..", "..", "testdata", "vectors", "rings", ring), t.TempDir()
	for _, name := range namesIn(t, source) {
		content, err := os.ReadFile(filepath.Join(source, name))
		must.Succeed(t, err)
		put(t, dir, name, string(content))
	}
	return dir
}
