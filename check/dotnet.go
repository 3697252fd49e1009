package check

import (
	"errors"
	"runtime"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/dotnetload"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
)

// failsInDotNet goes by the finding's code, as a script would. That covers the
// codes of drivers too, such as file-breaks-dotnet and ssm-skipped-by-dotnet.
func failsInDotNet(f core.Finding) bool { return strings.HasSuffix(f.Code, "-dotnet") }

// withObstacles adds what would keep .NET from loading the ring, except where an
// error or the store's own finding already names the element.
func withObstacles(findings []core.Finding, obstacles []dotnetload.Obstacle) []core.Finding {
	named := map[string]bool{}
	for _, f := range findings {
		if f.Severity == core.SeverityError || strings.HasSuffix(f.Code, "-breaks-dotnet") {
			named[f.Subject] = true
		}
	}
	for _, o := range obstacles {
		if !named[o.Name] {
			findings = append(findings, risk(o.Code, dotNetRemedy).about(o.Name, "it is read here, but .NET cannot load it, and may lose the whole ring with it: %v", o.Why))
		}
	}
	return findings
}

const dotNetRemedy = "Keep a copy, then correct that in place, and save it as plain UTF-8 with no declaration. Do not delete it: it may hold a key or a revocation."

func keyForDotNet(key, revealed *keyxml.Key) []core.Finding {
	switch err := key.DotNetRefuses(revealed); {
	case errors.Is(err, keyxml.ErrWindowsOnly) && runtime.GOOS != "windows":
		return []core.Finding{windowsKey.about(key.ID.String(), "it opens here, but .NET opens it only on Windows: %v", err)}
	case err != nil && !errors.Is(err, keyxml.ErrWindowsOnly):
		return []core.Finding{dotNetKey.about(key.ID.String(), "it opens here, but not in .NET: %v", err)}
	}
	return nil
}
