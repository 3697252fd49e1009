package main

import (
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// findingsText shows as one the findings that differ only in their key, and gives
// a remedy once for each run of findings that share it.
func findingsText(findings []core.Finding) string {
	var text strings.Builder
	groups := groupFindings(findings)
	for i, f := range groups {
		subject, list := f.Subject, ""
		if len(f.keys) > 1 {
			subject, list = plural(len(f.keys), "key"), "    "+strings.Join(f.keys, "\n    ")+"\n"
		}
		heading := strings.TrimSpace(fmt.Sprintf("%s [%s] %s", f.Severity, f.Code, subject))
		text.WriteString(redact.Line(heading) + "\n  " + redact.Line(f.Message) + "\n" + list)
		if i+1 < len(groups) && groups[i+1].Remedy == f.Remedy {
			continue
		}
		text.WriteString("  Remedy: " + redact.Line(f.Remedy) + "\n\n")
	}
	return text.String()
}

type findingGroup struct {
	core.Finding
	keys []string
}

// groupFindings keeps the order of each group's first finding.
func groupFindings(findings []core.Finding) []*findingGroup {
	var groups []*findingGroup
	alike := map[core.Finding]*findingGroup{}
	for _, f := range findings {
		if _, err := core.ParseKeyID(f.Subject); err != nil {
			groups = append(groups, &findingGroup{Finding: f})
			continue
		}
		general := core.Finding{
			Severity: f.Severity, Code: f.Code,
			Message: strings.ReplaceAll(f.Message, f.Subject, "ID"), Remedy: strings.ReplaceAll(f.Remedy, f.Subject, "ID"),
		}
		if group := alike[general]; group != nil {
			group.Finding, group.keys = general, append(group.keys, f.Subject)
		} else {
			alike[general] = &findingGroup{f, []string{f.Subject}}
			groups = append(groups, alike[general])
		}
	}
	return groups
}
