package main

import (
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/printable"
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

// findingsText gives a remedy once for each run of findings that share it.
func findingsText(findings []core.Finding) string {
	var text strings.Builder
	for i, f := range findings {
		heading := string(f.Severity) + " [" + f.Code + "] " + f.Subject
		text.WriteString(printable.Line(strings.TrimSpace(heading)) + "\n  " + printable.Line(f.Message) + "\n")
		if i+1 < len(findings) && findings[i+1].Remedy == f.Remedy {
			continue
		}
		text.WriteString("  Remedy: " + printable.Line(f.Remedy))
		if flag, ok := remedyFlags[f.Code]; ok {
			text.WriteString(" (" + flag + ")")
		}
		text.WriteString("\n\n")
	}
	return text.String()
}

// The flags behind the remedies that are worded for any caller of the library.
var remedyFlags = map[string]string{
	"plaintext-key":        "--allow-plaintext",
	"plaintext-refused":    "--encryptor or --allow-plaintext",
	"key-cannot-be-opened": "--decryptor",
	"key-needs-decryptor":  "--decryptor",
	"incomparable":         "--decryptor",
}
