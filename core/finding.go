package core

import "context"

// A Diagnoser is a repository or an encryptor that can examine its own set-up.
type Diagnoser interface {
	// Diagnose writes nothing. What it cannot find out is a finding too, with
	// [SeverityUnknown].
	Diagnose(ctx context.Context) []Finding
}

// A Finding is one thing that an operator should know about a ring.
type Finding struct {
	Severity Severity `json:"severity"`
	// Code is a stable name for scripts, such as "redis-no-persistence".
	Code string `json:"code"`
	// Subject is the element, key or setting concerned, if there is one.
	Subject string `json:"subject,omitempty"`
	Message string `json:"message"`
	Remedy  string `json:"remedy"`
}

// Severity says how much a [Finding] matters.
type Severity string

// The severities, least first.
const (
	SeverityUnknown Severity = "unknown" // it could not be examined
	SeverityWarning Severity = "warning" // it works today, and is a risk
	SeverityError   Severity = "error"   // something fails, or is about to
)
