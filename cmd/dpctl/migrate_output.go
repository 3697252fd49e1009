package main

import (
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/redact"
	"github.com/dataprotection/dataprotection/migrate"
)

// migrationJSON is the output of migrate --json, whether or not the run succeeds.
type migrationJSON struct {
	From       string              `json:"from"`
	To         string              `json:"to"`
	DryRun     bool                `json:"dryRun"`
	Steps      []stepJSON          `json:"steps"`
	DefaultKey *core.KeyID         `json:"defaultKey,omitempty"`
	Planned    int                 `json:"planned"`
	Written    int                 `json:"written"`
	Verified   bool                `json:"verified"`
	Keys       []migrate.KeyResult `json:"keys"`
	Findings   []core.Finding      `json:"findings"`
	MayBeOne   bool                `json:"mayBeOneStore,omitempty"`
	Error      string              `json:"error,omitempty"`
	Message    string              `json:"message,omitempty"`
}

// stepJSON is a migrate.Step under dpctl's names.
type stepJSON struct {
	Name   string         `json:"name"`
	Kind   migrate.Kind   `json:"kind"`
	Action migrate.Action `json:"action"`
	Key    *core.KeyID    `json:"keyId,omitempty"`
	From   string         `json:"atRestFrom,omitempty"`
	To     string         `json:"atRestTo,omitempty"`
}

func describeMigration(report *migrate.Report, refusals []core.Finding, err error) migrationJSON {
	plan := report.Plan
	described := migrationJSON{
		From: plan.Source, To: plan.Destination, DryRun: report.DryRun, DefaultKey: plan.DefaultKey,
		Planned: plan.Writes(), Written: report.Written, Verified: report.Verified, MayBeOne: plan.MayBeOneStore && len(refusals) == 0,
		Steps: []stepJSON{}, Keys: report.Keys, Findings: append([]core.Finding{}, slices.Concat(refusals, plan.Warnings)...),
	}
	for _, s := range plan.Steps {
		described.Steps = append(described.Steps, stepJSON(s))
	}
	if err != nil {
		described.Error, described.Message = outcomeOf(err).name, err.Error()
	}
	return described
}

func planText(plan migrate.Plan) string {
	steps := table{{"ACTION", "ELEMENT", "AT REST"}}
	for _, step := range plan.Steps {
		element, atRest := string(step.Kind)+" "+step.Name, ""
		if step.Key != nil {
			element = string(step.Kind) + " " + step.Key.String()
		}
		if step.Kind == migrate.KindKey {
			if atRest = atRestText(step.From); step.To != step.From {
				atRest += " -> " + atRestText(step.To)
			}
		}
		steps.add(string(step.Action), element, atRest)
	}
	text := fmt.Sprintf("From %s\nTo   %s\n\n%s\n", redact.Line(plan.Source), redact.Line(plan.Destination), steps)
	if plan.DefaultKey != nil {
		text += fmt.Sprintf("The default key there will be %s.\n\n", plan.DefaultKey)
	}
	return text + findingsText(plan.Warnings)
}

// resultText leaves out the warnings that were shown with the plan.
func resultText(report *migrate.Report, shown, refusals []core.Finding, succeeded bool) string {
	later := slices.DeleteFunc(slices.Clone(report.Plan.Warnings), func(f core.Finding) bool { return slices.Contains(shown, f) })
	text := findingsText(slices.Concat(refusals, later))
	switch {
	case !succeeded:
		return text
	case report.DryRun:
		return text + fmt.Sprintf("Dry run: %s would be written.\n", plural(report.Plan.Writes(), "element"))
	}
	text += fmt.Sprintf("Wrote %s. Verified: the destination has everything in the source.\n", plural(report.Written, "element"))
	opened, others := 0, ""
	for _, key := range report.Keys {
		switch {
		case key.Revoked:
			others += fmt.Sprintf("  %s is revoked there, so its payloads are refused\n", key.ID)
		case !key.Opened:
			others += fmt.Sprintf("  %s matches the source as stored, and was not opened: %s\n", key.ID, redact.Line(key.Reason))
		default:
			opened++
		}
	}
	if opened > 0 { // a plain copy of an encrypted ring opens none, and is no worse for that
		text += fmt.Sprintf("A test payload from the source opened there for %d of %s.\n", opened, plural(len(report.Keys), "key"))
	}
	text += others
	if report.Plan.MayBeOneStore {
		text += "If no earlier run made this copy, make sure that --from and --to are not one store.\n"
	}
	return text
}
