package main

import (
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// findingJSON is a finding in the output of check and migrate.
type findingJSON struct {
	Severity string `json:"severity"`
	Code     string `json:"code"`
	Subject  string `json:"subject,omitempty"`
	Message  string `json:"message"`
	Remedy   string `json:"remedy"`
}

func describeFindings(findings []core.Finding) []findingJSON {
	described := make([]findingJSON, len(findings))
	for i, f := range findings {
		described[i] = findingJSON{string(f.Severity), f.Code, f.Subject, f.Message, f.Remedy}
	}
	return described
}

// findingsText shows as one the findings that differ only in their key, and gives
// a remedy once for each run of findings that share it.
func findingsText(findings []core.Finding) string {
	var text strings.Builder
	groups := groupFindings(findings)
	for i, f := range groups {
		heading, list := string(f.Severity)+" ["+f.Code+"] "+f.Subject, ""
		if len(f.keys) > 1 {
			heading, list = string(f.Severity)+" ["+f.Code+"] "+plural(len(f.keys), "key"), "    "+strings.Join(f.keys, "\n    ")+"\n"
		}
		text.WriteString(redact.Line(strings.TrimSpace(heading)) + "\n  " + redact.Line(f.Message) + "\n" + list)
		if i+1 < len(groups) && groups[i+1].Remedy == f.Remedy {
			continue
		}
		text.WriteString("  Remedy: " + redact.Line(f.Remedy))
		if flag, ok := remedyFlags[f.Code]; ok {
			text.WriteString(" (" + flag + ")")
		}
		text.WriteString("\n\n")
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

// The flags behind the remedies that are worded for any caller of the library.
var remedyFlags = map[string]string{
	"plaintext-key":        "--allow-plaintext",
	"plaintext-refused":    "--encryptor or --allow-plaintext",
	"key-cannot-be-opened": "--decryptor",
	"key-needs-decryptor":  "--decryptor",
	"incomparable":         "--decryptor",
}
