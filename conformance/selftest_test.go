package conformance_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// A flaw is a mistake that a driver's author might make, with the case that
// must catch it and what that case must say.
type flaw struct{ name, caughtBy, message string }

const flawVariable = "CONFORMANCE_TEST_FLAW"

// testFlaws expects the suite to fail, so it runs the suite in a child process:
// this same test again, with the flaw's name in its environment.
func testFlaws(t *testing.T, flaws []flaw, runSuite func(t *testing.T, flaw string)) {
	if name := os.Getenv(flawVariable); name != "" {
		runSuite(t, name)
		return
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	test := t.Name()
	t.Run("no flaw", func(t *testing.T) { runSuite(t, "") })
	for _, flaw := range flaws {
		t.Run(flaw.name, func(t *testing.T) {
			child := exec.CommandContext(t.Context(), self, "-test.run=^"+test+"$/^"+flaw.caughtBy+"$")
			child.Env = append(os.Environ(), flawVariable+"="+flaw.name)
			output, err := child.CombinedOutput()
			if text := string(output); err == nil || !strings.Contains(text, "--- FAIL: "+test+"/"+flaw.caughtBy) || !strings.Contains(text, flaw.message) {
				t.Fatalf("want %s to fail and say %q; got %v:\n%s", flaw.caughtBy, flaw.message, err, output)
			}
		})
	}
}
