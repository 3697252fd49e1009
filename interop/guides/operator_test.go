package guides

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/dpref"
)

const dpctlPackage = "github.com/dataprotection/dataprotection/cmd/dpctl"

// An operator types commands into a shell, and has .NET as the application.
type operator struct {
	t             *testing.T
	dotnet, dpctl dpref.Program
	variables     map[string]string
	// words are replaced in each command, as a page tells its reader to.
	words map[string]string
}

// TestGuides has everything under it, so that dpctl is built once.
func TestGuides(t *testing.T) {
	dotnet, dpctl := dpref.Native(t), dpref.Build(t, dpctlPackage)
	o := &operator{t: t, dotnet: dotnet, dpctl: dpctl}
	o.in("migration", followMigrationPage)
	o.in("rotation", followRotationPage)
	o.in("column", followColumnPage)
	o.in("backup", followBackupPage)
	o.in("leak", followLeakPage)
	o.in("remedies", carryOutRemedies)
	o.in("certificate files", openCertificateFiles)
}

// in runs a parallel subtest, with a shell of its own.
func (o *operator) in(name string, test func(*operator)) {
	o.t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(&operator{t, o.dotnet.For(t), o.dpctl.For(t), map[string]string{}, map[string]string{}})
	})
}

func (o *operator) newDirectory() string { return filepath.Join(o.t.TempDir(), "keys") }

// try runs one line, in which no argument has a space before it is expanded.
func (o *operator) try(line string, more ...string) (string, error) {
	o.t.Helper()
	fields := strings.Fields(line)
	if fields[0] != "dpctl" {
		o.t.Fatalf("%q is not a dpctl command", line)
	}
	var args []string
	for _, field := range fields[1:] {
		if word, replaced := o.words[field]; replaced {
			field = word
		}
		args = append(args, os.Expand(strings.Trim(field, `"`), func(name string) string { return o.variables[name] }))
	}
	dpctl := o.dpctl
	for name, value := range o.variables {
		dpctl = dpctl.WithEnv(name + "=" + value)
	}
	return dpctl.Run("", append(args, more...)...)
}

// run wants each line to succeed, and returns all that they print.
func (o *operator) run(lines ...string) (printed string) {
	o.t.Helper()
	for _, line := range lines {
		output, err := o.try(line)
		if err != nil {
			o.t.Fatalf("%s: %v\n%s", line, err, output)
		}
		printed += output
	}
	return strings.TrimSpace(printed)
}

// findings runs a check or a migration.
func (o *operator) findings(line string) (findings []core.Finding, succeeded bool) {
	o.t.Helper()
	output, runErr := o.try(line, "--json")
	var report struct{ Findings []core.Finding }
	if err := json.Unmarshal([]byte(output), &report); err != nil {
		o.t.Fatalf("%s: %v\n%s", line, runErr, output)
	}
	return report.Findings, runErr == nil
}

// finds wants a finding with this code, and with these words in its remedy.
func (o *operator) finds(line, code, remedy string) core.Finding {
	o.t.Helper()
	findings, _ := o.findings(line)
	i := slices.IndexFunc(findings, func(f core.Finding) bool { return f.Code == code })
	if i < 0 || !strings.Contains(strings.ToLower(findings[i].Remedy), strings.ToLower(remedy)) {
		o.t.Fatalf("%s: want %s, with the remedy %q: %+v", line, code, remedy, findings)
	}
	return findings[i]
}

// fails wants a command to fail, and to print a text.
func (o *operator) fails(line, text string) {
	o.t.Helper()
	if output, err := o.try(line); err == nil || !strings.Contains(output+err.Error(), text) {
		o.t.Fatalf("%s: want a failure with %q: %v\n%s", line, text, err, output)
	}
}

// signIn has a new instance of .NET protect a cookie, making a key if it must.
func (o *operator) signIn(store string, flags ...string) string {
	o.t.Helper()
	return strings.TrimSpace(o.dotnet.MustRun("user", slices.Concat([]string{"protect", "--purpose", "p", "--store", store}, flags)...))
}

// A verdict says, for each cookie, whether it must open.
type verdict map[string]bool

func accepted(cookies ...string) verdict {
	v := verdict{}
	for _, cookie := range cookies {
		v[cookie] = true
	}
	return v
}

func (v verdict) butNot(cookie string) verdict {
	v = maps.Clone(v)
	v[cookie] = false
	return v
}

// reads starts .NET on a store, with these decryptors alone, and shows it the cookies.
func (o *operator) reads(store string, want verdict, decryptors ...string) {
	o.t.Helper()
	args := []string{"unprotect", "--purpose", "p", "--no-generate", "--store", store}
	for _, decryptor := range decryptors {
		args = append(args, "--decryptor", decryptor)
	}
	app := o.dotnet.Lines(args...)
	defer app.Kill()
	for cookie, opens := range want {
		if user, err := app.Ask(cookie); (user == "user") != opens {
			o.t.Fatalf(".NET read %q from %s (%v); want the cookie to open: %t", user, store, err, opens)
		}
	}
}
