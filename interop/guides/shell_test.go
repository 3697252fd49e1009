package guides

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice/need"
)

// A shell runs a page's blocks with sh, for the pages that use pipes, files and
// other programs. Its directory is also its home, and holds ring.pfx.
type shell struct {
	*operator
	dir string
	env []string
	// profile runs before each block, as a page's first block would have.
	profile string
	// changes are those that the page tells this reader to make.
	changes []string
}

func (o *operator) newShell(programs ...string) *shell {
	for _, program := range append(programs, "sh") {
		if _, err := exec.LookPath(program); err != nil {
			need.Missing(o.t, program)
		}
	}
	s := &shell{operator: o, dir: o.t.TempDir()}
	o.dpctl, o.dotnet = o.dpctl.WithEnv("DPCTL_CERT_PASSWORD=vectors"), o.dotnet.WithEnv("DPREF_CERT_PASSWORD=vectors")
	s.copyCertificate("current.pfx", "ring.pfx")
	return s
}

func (s *shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s *shell) write(name, text string) {
	must.Succeed(s.t, os.WriteFile(s.path(name), []byte(text), 0o600))
}

func (s *shell) read(name string) string { return string(must.Get(os.ReadFile(s.path(name)))) }

func (s *shell) copyCertificate(vector, name string) {
	s.write(name, string(must.Get(os.ReadFile("../../testdata/vectors/wrapping/"+vector))))
}

// exits runs a block, and wants its exit code and each text in what it prints.
func (s *shell) exits(code int, block []string, texts ...string) string {
	s.t.Helper()
	dpctl := s.dpctl.Command(s.t.Context())
	script := "dpctl() { '" + strings.Join(dpctl.Args, "' '") + "' \"$@\"; }\n" + s.profile + "\n" +
		strings.NewReplacer(s.changes...).Replace(strings.Join(block, "\n"))
	sh := exec.CommandContext(s.t.Context(), "sh", "-ec", script)
	sh.Dir, sh.Env, sh.WaitDelay = s.dir, append(append(dpctl.Env, "HOME="+s.dir), s.env...), dpctl.WaitDelay
	output, err := sh.CombinedOutput()
	if sh.ProcessState.ExitCode() != code || code == 0 && err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		s.t.Fatalf("%s\nended with %v, want exit code %d:\n%s", script, err, code, output)
	}
	for _, text := range texts {
		if !strings.Contains(string(output), text) {
			s.t.Fatalf("%s\nwant %q in:\n%s", script, text, output)
		}
	}
	return string(output)
}

func (s *shell) do(block []string, texts ...string) string {
	s.t.Helper()
	return s.exits(0, block, texts...)
}
