package filesystem

import (
	"path/filepath"
	"slices"
	"testing"
)

// expectFindings takes each finding as its code and the last part of its subject.
func expectFindings(t *testing.T, dir string, want ...string) {
	t.Helper()
	var got []string
	for _, finding := range New(dir).Diagnose(t.Context()) {
		got = append(got, finding.Code+" "+filepath.Base(finding.Subject))
		if finding.Severity == "" || finding.Message == "" || finding.Remedy == "" {
			t.Errorf("%+v is incomplete", finding)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}

func TestDiagnoseAWrongPath(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "file", "")
	expectFindings(t, filepath.Join(dir, "keys"), "file-directory-missing keys")
	expectFindings(t, filepath.Join(dir, "file"), "file-permissions-unknown file")
}
