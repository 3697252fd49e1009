package core_test

import (
	"crypto/fips140"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

const fromOtherMode = "DPTEST_PAYLOADS_DIR"

func runInFIPSOnlyMode(t *testing.T, environment string, tests ...string) {
	t.Helper()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^("+strings.Join(tests, "|")+")$")
	child.Env = append(os.Environ(), "GODEBUG=fips140=only", environment)
	output, err := child.CombinedOutput()
	for _, test := range tests {
		if err != nil || !strings.Contains(string(output), "--- PASS: "+test+" ") {
			t.Fatalf("%s did not pass (%v):\n%s", test, err, output[max(0, len(output)-4000):])
		}
	}
}

func TestFIPSOnlyModePassesTheVectorsAndTheTamperTests(t *testing.T) {
	runInFIPSOnlyMode(t, "", "TestPayloadVectors", "TestEveryForgeryIsRefused", "TestRoundTripsAndAppends",
		"TestBuffersMayOverlap", "TestTimeLimited", "TestUnusualManagedKeys", "TestAKnownKeyIsNotForgotten")
}

func TestPayloadsCrossBetweenFIPSModeAndTheOther(t *testing.T) {
	dir, isChild := os.LookupEnv(fromOtherMode)
	if !isChild {
		dir = t.TempDir()
	}
	each := func(do func(provider *core.Provider, path string)) {
		for _, suite := range suites {
			ring := filepath.Join(dir, string(suite))
			do(open(t, filesystem.New(ring), core.WithSuite(suite)), ring+".payload")
		}
	}
	write := func(provider *core.Provider, path string) { wantOK(t, os.WriteFile(path, protect(t, provider), 0o600)) }
	consume := func(provider *core.Provider, path string) {
		wantOK(t, unprotect(t, provider, must.Get(os.ReadFile(path))))
	}
	if isChild {
		wantEqual(t, "FIPS-only mode", fips140.Enforced(), true)
		each(consume)
		each(write)
		return
	}
	each(write)
	runInFIPSOnlyMode(t, fromOtherMode+"="+dir, t.Name())
	each(consume)
}

// ASP.NET Core 10 made each payload, under a key of its own that was then edited.
func TestUnusualManagedKeys(t *testing.T) {
	for ring, suite := range map[string]core.Suite{
		"managed-hmacsha384": "AES_256_CBC+HMACSHA384", "managed-hmacsha1": "AES_256_CBC+HMACSHA1", "managed-renamed": core.AES256CBCHMACSHA256,
	} {
		dir := filepath.Join("testdata", ring)
		provider := open(t, filesystem.New(dir), core.WithoutKeyGeneration())
		plaintext, err := provider.Protector("test").UnprotectString(t.Context(), strings.TrimSpace(string(must.Get(os.ReadFile(filepath.Join(dir, "payload.txt"))))))
		if ring == "managed-hmacsha1" && fips140.Enforced() {
			wantErr(t, err, core.ErrKeyUnusable, "FIPS")
			continue
		}
		wantOK(t, err)
		wantEqual(t, "plaintext", plaintext, "hello, in more than one block")
		wantEqual(t, "suite", provider.Status().DefaultKey.Suite, suite)
		wantOK(t, unprotect(t, provider, protect(t, provider)))
		if suite != core.AES256CBCHMACSHA256 {
			_, err = core.Open(t.Context(), &store{}, core.WithSuite(suite))
			wantErr(t, err, core.ErrMisconfigured, "unknown suite")
		}
	}
}
