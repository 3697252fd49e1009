package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testvault"
)

const vectors = "../../testdata/vectors"

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"dpctl": main}) }

func TestScripts(t *testing.T) {
	vectorsPath, err := filepath.Abs(vectors)
	if err != nil {
		t.Fatal(err)
	}
	oldCert, newCert := testcert.New(t), testcert.New(t)
	variables := map[string]string{
		"VECTORS": vectorsPath, "OLD_CERT": oldCert.URL(t), "NEW_CERT": newCert.URL(t),
		"OLD_THUMBPRINT": oldCert.Thumbprint(), "NEW_THUMBPRINT": newCert.Thumbprint(),
		"TOMORROW": time.Now().Add(30 * time.Hour).Format(time.RFC3339), "GORACE": "atexit_sleep_ms=0",
	}
	for name, fault := range map[string]testvault.Fault{"VAULT": testvault.Healthy, "DENYING_VAULT": testvault.Denied} {
		vault := testvault.Start(t)
		vault.Fail(fault)
		variables[name] = vault.URL(testvault.Key) // it names a token, so no credential chain runs
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", RequireExplicitExec: true, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			for name, value := range variables {
				env.Setenv(name, value)
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exitsCommand, "capture": captureCommand, "text": textCommand,
			"files": filesCommand, "copytree": copyTreeCommand,
		},
	})
}

// exits CODE PROGRAM ARG... runs a program that must end with that code.
func exitsCommand(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// capture NAME sets a variable to the last standard output, trimmed.
func captureCommand(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
}

// text FILE PART... writes the parts, in which Go's escapes work.
func textCommand(ts *testscript.TestScript, _ bool, args []string) {
	text, err := strconv.Unquote(`"` + strings.ReplaceAll(strings.Join(args[1:], ""), `"`, `\"`) + `"`)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
}

// files DIR prints a line for everything under a directory, hidden files too.
func filesCommand(ts *testscript.TestScript, _ bool, args []string) {
	out := ts.Stdout()
	ts.Check(fs.WalkDir(os.DirFS(ts.MkAbs(args[0])), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			fmt.Fprintln(out, path, info.Size(), info.ModTime().UnixNano())
		}
		return err
	}))
}

// copytree FROM TO adds the files of one directory to another, private to their owner.
func copyTreeCommand(ts *testscript.TestScript, _ bool, args []string) {
	from, to := ts.MkAbs(args[0]), ts.MkAbs(args[1])
	entries, err := os.ReadDir(from)
	ts.Check(errors.Join(err, os.MkdirAll(to, 0o700)))
	for _, entry := range entries {
		ts.Check(os.WriteFile(filepath.Join(to, entry.Name()), []byte(ts.ReadFile(filepath.Join(from, entry.Name()))), 0o600))
	}
}
