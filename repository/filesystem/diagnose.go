package filesystem

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/wait"
)

// exposure says who besides the owner and the administrators has access. An
// empty string means nobody.
type exposure struct {
	readers, writers string
	closedToGroup    bool // in a directory that is meant to be shared
}

// Diagnose reports key files that others can read, files or a directory that
// others can write, files that .NET would skip or fail on, and a directory that
// is lost with its container.
func (r *Repository) Diagnose(ctx context.Context) []core.Finding {
	findings, err := wait.Call(ctx, func() ([]core.Finding, error) { return r.diagnose(ctx) }, nil)
	if err != nil {
		findings = append(findings, unexamined(r.dir, err))
	}
	for i, finding := range findings {
		findings[i].Subject, findings[i].Message = r.withoutSecret(finding.Subject), r.withoutSecret(finding.Message)
	}
	return findings
}

func (r *Repository) diagnose(ctx context.Context) ([]core.Finding, error) {
	entries, err := r.listXML()
	if err != nil {
		return nil, err
	}
	var findings []core.Finding
	if onContainerLayer(r.dir) {
		findings = warning(codes.FileContainerLayer, r.dir, containerRisk, containerRemedy)
	}
	if _, err := os.Stat(r.dir); isAbsent(err) {
		return append(findings, warning(codes.FileDirectoryMissing, r.dir, "the directory does not exist, so the first write starts a new ring",
			"if there should be keys, check the path and that its volume is mounted")...), nil
	}
	if exposed, err := exposureOf(r.dir, r.shared); err != nil {
		findings = append(findings, unexamined(r.dir, err))
	} else if exposed.writers != "" {
		findings = append(findings, warning(codes.FileDirectoryWritable, r.dir,
			exposed.writers+" can write to the directory, and so add a key of their own", restrictDirectory)...)
	}
	for _, entry := range entries {
		if err := ctx.Err(); err != nil {
			return findings, err
		}
		findings = append(findings, r.diagnoseFile(ctx, entry)...)
	}
	return findings, nil
}

func (r *Repository) diagnoseFile(ctx context.Context, entry fs.DirEntry) []core.Finding {
	name := entry.Name()
	data, _ := r.readEntry(ctx, entry) // Elements reports a file that cannot be read
	root, _ := xmldoc.Parse(data)
	var findings []core.Finding
	if !strings.HasSuffix(name, extension) {
		if root != nil {
			findings = warning(codes.FileSkippedByDotNet, name,
				".NET on Linux does not read this file, because its extension is not in lower case", "rename it to end in .xml")
		}
	} else if root == nil && isCompanionName(name) {
		return warning(codes.FileBreaksDotNet, name,
			"macOS or an editor left this file; it is ignored here, but .NET fails to load the ring", "delete it")
	}

	exposed, err := exposureOf(filepath.Join(r.dir, name), r.shared)
	if err != nil {
		return append(findings, unexamined(name, err))
	}
	if exposed.closedToGroup {
		findings = append(findings, warning(codes.FileNotShared, name,
			"the group cannot read this file, so its other accounts cannot load the ring", "run chmod 640 on it")...)
	}
	// A revocation is no secret. Anything else may hold one, damaged or not.
	if exposed.readers != "" && !root.Is("", "revocation") {
		findings = append(findings, warning(codes.FileReadableByOthers, name,
			"the file's permissions let "+exposed.readers+" read it", restrictFile)...)
	}
	if exposed.writers != "" {
		findings = append(findings, warning(codes.FileWritableByOthers, name,
			"the file's permissions let "+exposed.writers+" change it", restrictFile)...)
	}
	return findings
}

func warning(code, subject, message, remedy string) []core.Finding {
	return []core.Finding{{Severity: core.SeverityWarning, Code: code, Subject: subject, Message: message, Remedy: remedy}}
}

func unexamined(subject string, err error) core.Finding {
	return core.Finding{
		Severity: core.SeverityUnknown, Code: codes.FilePermissionsUnknown, Subject: subject,
		Message: fmt.Sprintf("its permissions could not be examined: %v", err),
		Remedy:  "check the path, and run the check as the account that owns the ring",
	}
}
