// Package finding collects what a driver's Diagnose returns.
package finding

import "github.com/dataprotection/dataprotection/core"

// A List is findings in the order that they were made.
type List []core.Finding

// Add appends a finding.
func (l *List) Add(severity core.Severity, code, subject, message, remedy string) {
	*l = append(*l, core.Finding{Severity: severity, Code: code, Subject: subject, Message: message, Remedy: remedy})
}
