package check

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
)

const readHereOnly = "it is read here, but .NET cannot load it, and may lose the whole ring with it: %v"

// examineForDotNet finds the elements that load only because this library's
// reader is more lenient than .NET's.
func examineForDotNet(repository core.XMLRepository, stored []core.Element, ring *keyring.Ring) (findings []core.Finding) {
	refuses := xmldoc.DotNetRefusesIn(drivercall.Name(repository))
	for i, element := range stored {
		if _, damage := xmldoc.Parse(element.XML); damage != nil {
			continue // another finding has that
		}
		if err := refuses(element.XML); err != nil {
			findings = append(findings, dotNetElement.about(keyring.NameOf(element.Name, i), readHereOnly, err))
		}
	}
	for _, entry := range ring.Entries {
		if err := entry.DotNetRefusesRevocation(); err != nil {
			findings = append(findings, dotNetElement.about(entry.Name, readHereOnly, err))
		}
	}
	return findings
}

// examineDocuments does the same for the encoding of files and of a blob, which
// their drivers hide. A read that fails is a finding only if the first one, which
// would have given the cause, did not.
func (c *checker) examineDocuments(ctx context.Context, repository core.XMLRepository, firstRead error) (findings []core.Finding) {
	source := contract.FactsOf(repository)
	if source.Documents == nil {
		return nil
	}
	saved, err := drivercall.Do(ctx, c.limits.NewBudget(), source.Documents)
	if err != nil && firstRead == nil {
		findings = append(findings, storeUnavailable.about(drivercall.Name(repository), "it could not be read a second time, to see whether .NET can load it: %v", err))
	}
	for _, document := range saved {
		if _, damage := xmldoc.ParseContainer(document.Bytes); damage != nil {
			continue // another finding has that
		}
		if err := xmldoc.DotNetRefusesFile(document.Bytes); err != nil {
			findings = append(findings, risk(source.DocumentCode, dotNetElement.remedy).about(document.Name, readHereOnly, err))
		}
	}
	return findings
}

func keyForDotNet(key, revealed *keyxml.Key) []core.Finding {
	switch err := key.DotNetRefuses(revealed); {
	case errors.Is(err, keyxml.ErrWindowsOnly) && runtime.GOOS != "windows":
		return []core.Finding{windowsKey.about(key.ID.String(), "it opens here, but .NET opens it only on Windows: %v", err)}
	case err != nil && !errors.Is(err, keyxml.ErrWindowsOnly):
		return []core.Finding{dotNetKey.about(key.ID.String(), "it opens here, but not in .NET: %v", err)}
	}
	return nil
}

// withoutEchoes drops what a store's own finding says about the same element.
func withoutEchoes(findings []core.Finding) []core.Finding {
	saidByStore := map[string]bool{}
	for _, f := range findings {
		if strings.HasSuffix(f.Code, "-breaks-dotnet") && f.Code != dotNetElement.code && f.Code != dotNetKey.code {
			saidByStore[f.Subject] = true
		}
	}
	return slices.DeleteFunc(findings, func(f core.Finding) bool { return f.Code == dotNetElement.code && saidByStore[f.Subject] })
}
